"""Arrays in, arrays out, over the kernels: allocation, threads and pauses for Ctrl-C."""
