"""Time the working tree beside an earlier commit, in alternating runs.

Both are built under build/compare. Each then answers from a process of its own, and the two take
turns, so that a slow spell of the machine hits both. A ratio above 1 means that the tree is faster.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import zlib
from functools import cache, partial
from pathlib import Path

import numpy as np
from timing import fastest

ROOT = Path(__file__).resolve().parents[1]
BUILDS = ROOT / "build" / "compare"
# A ratio below this is marked. A group whose mean is below it makes the script fail.
SLOWER = 0.85


@cache
def data(name):
    """A real table by its path, or a generated matrix by its kind and shape."""
    if name.endswith(".npz"):
        return np.ascontiguousarray(np.load(name)["X"], float)
    kind, m, n = name.split()
    m, n, normal = int(m), int(n), np.random.default_rng(0).standard_normal
    if kind == "table":
        return normal((m, 80)) * 0.95 ** np.arange(80) @ normal((80, n)) + 0.3 * normal((m, n))
    return normal((m, n)) + 1j * normal((m, n)) if kind == "complex" else normal((n, m)).T


def jobs():
    """Group, input, and a function of the library and the input that returns the picks."""
    root = os.environ.get("SKCOLSEL_DATA")
    tables = [str(path) for path in sorted(Path(root, "features").glob("*.npz"))] if root else []
    tables = tables or ["table 72 7000", "table 2600 500", "table 165 1000"]

    def pivots(sk, X, **options):
        return sk.CCEQRSelector(min(50, len(X) - 2), **options).fit(X).indices_

    def factor(sk, A, **options):
        return sk.linalg.pivoted_qr(A, **options).perm

    def forward(sk, X):
        return sk.SupervisedSelector(20, alpha=0, max_sweeps=0).fit(X, X[:, ::97].sum(1)).indices_

    def a_thousand_calls(sk, A):
        return np.array([sk.linalg.lstsq(A, A[:, 0]).rank for _ in range(1000)])

    def frobenius(sk, X, k=20):
        return sk.FrobeniusSelector(k).fit(X).indices_

    def cur(sk, X, k=20):
        return sk.CURDecomposition(k).fit(X).columns_

    large = ["table 300000 200", "table 500 50000"]
    squares = [f"gaussian {n} {n}" for n in (250, 600, 1300)]
    groups = {
        "plain": (tables, pivots),
        "standardized": (tables, partial(pivots, center=True, scale=True)),
        "one pick": (tables, lambda sk, X: sk.CCEQRSelector(1).fit(X).indices_),
        "frobenius": (tables, frobenius),
        "cur": (tables, cur),
        "forward": (tables, forward),
        "large frobenius": (large, partial(frobenius, k=50)),
        "large cur": (large, partial(cur, k=50)),
        "tiny lstsq": (["gaussian 20 5", "gaussian 100 10"], a_thousand_calls),
        "large": (["table 1000 20000", "table 100000 200", "gaussian 100 200000"], pivots),
        "cceqr": ([*squares, "gaussian 50 50", "gaussian 2000 100", "complex 2260 113"], factor),
        "rqrcp": (squares, partial(factor, method="rqrcp", random_state=0)),
        "qrdm": (squares, partial(factor, method="qrdm")),
    }
    return [(group, name, run) for group, (names, run) in groups.items() for name in names]


def serve(folder):
    """For each job number on standard input, print its time and a checksum of its picks."""
    if folder:
        # An editable install would be found before anything on the path.
        sys.meta_path[:] = [x for x in sys.meta_path if "Mesonpy" not in type(x).__name__]
        sys.path.insert(0, folder)
    import skcolsel
    import skcolsel.linalg

    listed = jobs()
    for line in sys.stdin:
        _, name, run = listed[int(line)]
        X, picks = data(name), []
        seconds = fastest(lambda: picks.append(run(skcolsel, X)), 1, pause=0.15)
        print(seconds, zlib.crc32(picks[0].tobytes()), flush=True)


def installed(source, folder):
    print(f"Building {folder.relative_to(ROOT)}", file=sys.stderr)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--upgrade"]
    subprocess.run([*pip, "--target", folder, source], check=True)
    return folder


def built(commit):
    """The folder with that commit's build, which is kept for the next time."""
    git = partial(subprocess.check_output, cwd=ROOT)
    name = git(["git", "rev-parse", "--short", f"{commit}^{{commit}}"], text=True).strip()
    if (BUILDS / name / "skcolsel").is_dir():
        return BUILDS / name
    with tempfile.TemporaryDirectory() as source:
        with tarfile.open(fileobj=io.BytesIO(git(["git", "archive", name]))) as archive:
            archive.extractall(source)
        return installed(source, BUILDS / name)


def ask(server, number):
    print(number, file=server.stdin, flush=True)
    seconds, checksum = server.stdout.readline().split()
    return float(seconds), checksum


def compare(servers, words, rounds):
    """Print each job's best times and their ratio. Returns each group's ratios."""
    ratios = {}
    print(f"{'job':16}{'input':22}{'tree, ms':>10}{'other, ms':>11}{'ratio':>7}")
    for number, (group, name, _) in enumerate(jobs()):
        if words and group not in words:
            continue
        answers = [[], []]
        for turn in range(2 * rounds):
            side = (turn + 1) // 2 % 2
            answers[side].append(ask(servers[side], number))
        (ours, our_picks), (theirs, their_picks) = map(min, answers)
        ratios.setdefault(group, []).append(theirs / ours)
        remarks = " slower" * (theirs / ours < SLOWER) + " other picks" * (our_picks != their_picks)
        times = f"{1e3 * ours:10.2f}{1e3 * theirs:11.2f}{theirs / ours:7.2f}"
        print(f"{group:16}{Path(name).stem:22}{times}{remarks}", flush=True)
    return ratios


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="a commit, or a folder that skcolsel is installed in")
    parser.add_argument("groups", nargs="*", help="only these groups of jobs, such as plain")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--installed", action="store_true", help="in place of the working tree")
    args = parser.parse_args()
    if unknown := set(args.groups) - (known := {job[0] for job in jobs()}):
        parser.error(f"no group {unknown.pop()!r}; there are {', '.join(sorted(known))}")
    other = args.other if Path(args.other, "skcolsel").is_dir() else built(args.other)
    folders = "" if args.installed else installed(ROOT, BUILDS / "tree"), other
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    commands = [[sys.executable, __file__, "--serve", folder] for folder in folders]
    with subprocess.Popen(commands[0], **pipes) as a, subprocess.Popen(commands[1], **pipes) as b:
        ratios = compare([a, b], args.groups, args.rounds)
    means = {group: np.exp(np.log(found).mean()) for group, found in ratios.items()}
    for group, mean in means.items():
        print(f"{group:16}geometric mean {mean:.2f}, worst {min(ratios[group]):.2f}")
    return int(min(means.values()) < SLOWER)


if __name__ == "__main__":
    sys.exit(serve(sys.argv[2]) if sys.argv[1:2] == ["--serve"] else main())
