id: ce_precoder
label: CE Phase Precoder
category: '[ce-blocks]'

templates:
  imports: |-
    FIND_CE_BLOCKS
    from ce_blocks.interop import gnuradio_blocks
  make: gnuradio_blocks.Precoder(${antennas}, ${size}, ${family}, ${power}, ${channel})

parameters:
- {id: antennas, label: Antennas, dtype: int, default: '4'}
- {id: size, label: Size, dtype: int, default: '16'}
- id: family
  label: Family
  dtype: enum
  options: ["'two-ring'", "'two-region'", "'qam'", "'qam-psk'", "'psk'", "'rings'", "'packed'"]
  option_labels: [two-ring, two-region, qam, qam-psk, psk, rings, packed]
- {id: power, label: Total power, dtype: real, default: '1'}
- {id: channel, label: Channel, dtype: complex_vector, default: '[]'}

inputs:
- {domain: stream, dtype: byte}
- {domain: message, id: control, optional: true}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${antennas}'}

documentation: |-
  Turns labels into a constant-envelope stream for each antenna. With an empty channel it waits for one, as a message
  or a 'channel' tag. It chooses the constellation unless one comes with the channel.
  Its first output is tagged with the constellation and with R, which our demapper follows.

file_format: 1
