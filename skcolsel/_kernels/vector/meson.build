instruction_sets = {'portable': [16, []]}
dispatch_args = []
# GCC does not align the Windows stack for AVX (its bug 54412), so no move may count on alignment.
wide_args = host_machine.system() == 'windows' and cc.get_id() == 'gcc' ? ['-Wa,-muse-unaligned-vector-move'] : []
can_dispatch = host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
if get_option('dispatch') and can_dispatch and cc.has_multi_arguments(wide_args)
  instruction_sets += {
    'avx2': [32, wide_args + ['-mavx2', '-mfma']],
    'avx512': [64, wide_args + ['-mavx512f', '-mavx512vl', '-mfma', '-mprefer-vector-width=512']],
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
