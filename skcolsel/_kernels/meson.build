openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)
c_args = ['-DCYTHON_CCOMPLEX=0'] + cc.get_supported_arguments('-fno-math-errno')

# Cython may run under another Python, so it is told which SciPy to read.
scipy_parent = run_command(
  py, '-c',
  'import importlib.util, pathlib; print(pathlib.Path(importlib.util.find_spec("scipy").origin).parents[1])',
  check: true,
).stdout().strip()

# SciPy names its BLAS integer, which may be 64 bits wide, from version 1.18 on.
has_blas_int = import('fs').read(scipy_parent / 'scipy/linalg/cython_blas.pxd').contains('blas_int')
configure_file(
  input: 'blas_integer.pxd.in',
  output: 'blas_integer.pxd',
  configuration: {
    'DECLARATION': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)

# No kernel keeps state outside its arguments, but for the waiting times of each calling thread.
without_gil = 'freethreading_compatible=True'
cython_args = [
  '-I', meson.project_source_root(),
  '-I', meson.current_build_dir(),
  '-I', scipy_parent,
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(get_option('checks').to_string('True', 'False')),
  '-X', 'wraparound=False,cdivision=True',
  '-X', without_gil,
]

subdir('vector')

# Cython's code for memoryviews is compiled once, not in every kernel.
shared_source = custom_target(
  output: 'shared.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '-X', without_gil, '--generate-shared=@OUTPUT@'],
)
py.extension_module('shared', shared_source, c_args: c_args, install: true, subdir: 'skcolsel/_kernels')

kernels = {
  '': ['runtime'],
  'clustering': ['graphs', 'krylov', 'nearest'],
  'factors': ['cholesky', 'exchange', 'gram', 'gram_schmidt', 'level3', 'reflectors', 'tall'],
  'frobenius': ['chase', 'duals', 'elimination', 'groups', 'search', 'span'],
  'pivoting': ['basis', 'bounds', 'cycle', 'expansion', 'rule', 'runs', 'small'],
  'readers': ['by_rows', 'columns', 'dense', 'moments', 'scaling', 'sparse', 'strided', 'weighted'],
  'tables': ['bases', 'binning', 'cells', 'gains', 'histograms', 'statistics', 'text'],
  'targets': ['likelihoods', 'scores'],
}
foreach folder, names : kernels
  destination = 'skcolsel/_kernels' / folder
  foreach name : names
    py.extension_module(
      name,
      folder / name + '.pyx',
      c_args: c_args,
      cython_args: cython_args + '--shared=skcolsel._kernels.shared',
      dependencies: [openmp, libm, vector],
      include_directories: 'clustering',
      install: true,
      subdir: destination,
    )
    py.install_sources(folder / name + '.pyi', subdir: destination)
  endforeach
  py.install_sources(folder / '__init__.py', subdir: destination)
endforeach
