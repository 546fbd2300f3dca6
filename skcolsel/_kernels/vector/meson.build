instruction_sets = {'portable': [16, []]}
dispatch_args = []
if get_option('dispatch') and host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
  instruction_sets += {
    'avx2': [32, ['-mavx2', '-mfma']],
    'avx512': [64, ['-mavx512f', '-mavx512vl', '-mfma', '-mprefer-vector-width=512']],
  }
  dispatch_args += '-DHAS_X86_TABLES'
endif

tables = []
foreach name, setting : instruction_sets
  foreach type, size : {'float': 4, 'double': 8}
    tables += static_library(
      f'@name@_@type@',
      'vector.c',
      c_args: setting[1] + cc.get_supported_arguments('-ffp-contract=fast') + [
        f'-DTABLE=@name@_@type@',
        f'-DNAME="@name@"',
        f'-DREAL_BYTES=@size@',
        '-DVECTOR_BYTES=@0@'.format(setting[0]),
      ],
      gnu_symbol_visibility: 'hidden',
    )
  endforeach
endforeach

vector = declare_dependency(
  link_with: static_library(
    'vector', 'dispatch.c', c_args: dispatch_args, link_whole: tables, gnu_symbol_visibility: 'hidden',
  ),
  include_directories: '.',
)
