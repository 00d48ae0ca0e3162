id: ce_burst_transmitter
label: CE Burst Transmitter
category: '[ce-blocks]'

templates:
  imports: |-
    FIND_CE_BLOCKS
    from ce_blocks.interop import gnuradio_blocks
  make: |-
    gnuradio_blocks.BurstTransmitter(
        antennas=${antennas},
        size=${size},
        family=${family},
        power=${power},
        channel=${channel},
        pulse=${pulse},
        samples_per_symbol=${samples_per_symbol},
        silence_symbols=${silence_symbols})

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
- id: pulse
  label: Pulse
  dtype: enum
  options: ["'hold'", "'glide'", "'shaped'"]
  option_labels: [hold, glide, shaped]
- {id: samples_per_symbol, label: Samples per symbol, dtype: int, default: '0'}
- {id: silence_symbols, label: Silence (symbols), dtype: int, default: '64'}

asserts:
- ${ len(channel) in (0, antennas) }

inputs:
- {domain: message, id: in}
- {domain: message, id: control, optional: true}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${antennas}'}

documentation: |-
  Sends each PDU of bytes as one constant-envelope burst, with a preamble, a header, pilots and a checksum.
  With an empty channel, PDUs wait for one: a message on control, or 'channel' in a PDU's metadata.
  Every output is tagged with packet_len, tx_sob and tx_eob, and with the PDU's metadata, such as tx_time.
  0 samples per symbol means 4 for the hold pulse, and 8 for the others.
  The silence ends each burst, and pushes it through filters and the receiver.

file_format: 1
