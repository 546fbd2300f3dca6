project(
  'skcolsel',
  'c', 'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release'],
)

py = import('python').find_installation(pure: false)

install_subdir(
  'skcolsel',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['_kernels', '__pycache__'],
)
subdir('skcolsel/_kernels')
