id: ce_demapper
label: CE ML Demapper
category: '[ce-blocks]'

templates:
  imports: |-
    FIND_CE_BLOCKS
    from ce_blocks.interop import gnuradio_blocks
  make: gnuradio_blocks.Demapper(${size}, ${family}, ${ratio}, ${outer_radius})

parameters:
- {id: size, label: Size, dtype: int, default: '16'}
- id: family
  label: Family
  dtype: enum
  options: ["'two-ring'", "'two-region'", "'qam'", "'qam-psk'", "'psk'", "'rings'", "'packed'"]
  option_labels: [two-ring, two-region, qam, qam-psk, psk, rings, packed]
- {id: ratio, label: r/R, dtype: real, default: '0'}
- {id: outer_radius, label: Outer radius, dtype: real, default: '1'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: control, optional: true}

outputs:
- {domain: stream, dtype: byte}

documentation: |-
  Gives the label of the nearest point. A 'constellation' or 'outer_radius' tag changes that from its own sample on.
  With the outer radius left at 1, it follows the R that our precoder tags, unless its input is divided by R already.

file_format: 1
