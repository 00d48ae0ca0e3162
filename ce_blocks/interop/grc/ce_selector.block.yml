id: ce_selector
label: CE Constellation Selector
category: '[ce-blocks]'

templates:
  imports: |-
    FIND_CE_BLOCKS
    from ce_blocks.interop import gnuradio_blocks
  make: gnuradio_blocks.Selector(${size}, ${family}, ${noise_variance}, ${power})

parameters:
- {id: size, label: Size, dtype: raw, default: '16'}
- id: family
  label: Family
  dtype: enum
  options: ["'two-ring'", "'two-region'", "'qam'", "'qam-psk'", "'psk'", "'rings'", "'packed'"]
  option_labels: [two-ring, two-region, qam, qam-psk, psk, rings, packed]
- {id: noise_variance, label: Noise variance, dtype: real, default: '0'}
- {id: power, label: Total power, dtype: real, default: '1'}

inputs:
- {domain: message, id: in}

outputs:
- {domain: message, id: out}

documentation: |-
  Takes channel vectors, and sends each on as a PDU with the constellation for its r/R in the metadata.
  The size 'auto' varies the rate, and needs the terminal's noise variance.

file_format: 1
