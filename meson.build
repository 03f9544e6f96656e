project(
  'lowprec',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.4',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=release'],
)

cc = meson.get_compiler('c')
if cc.get_argument_syntax() != 'gcc' or not cc.has_type('unsigned __int128')
  error('lowprec needs GCC or Clang on a 64-bit platform.')
endif
if host_machine.endian() != 'little'
  error('lowprec needs a little-endian CPU.')
endif

# A fused multiply-add that the source did not ask for would change results.
add_project_arguments('-ffp-contract=off', '-fno-math-errno', language: 'c')

subdir('src/_kernels')
if get_option('python')
  install_subdir(
    'src/lowprec',
    install_dir: python.get_install_dir(),
    exclude_files: '_core.py',
    install_tag: 'python-runtime',
  )
else
  subdir('tests/native')
endif
