id: ce_burst_receiver
label: CE Burst Receiver
category: '[ce-blocks]'

templates:
  imports: |-
    FIND_CE_BLOCKS
    from ce_blocks.interop import gnuradio_blocks
  make: gnuradio_blocks.BurstReceiver(samples_per_symbol=${samples_per_symbol}, carrier_range=${carrier_range})

parameters:
- {id: samples_per_symbol, label: Samples per symbol, dtype: int, default: '0'}
- {id: carrier_range, label: Carrier range, dtype: real, default: '0.25'}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: out}

documentation: |-
  Finds the bursts of a CE Burst Transmitter, at any gain, and sends a PDU of bytes for each that passes its checksum.
  0 samples per symbol listens for both 4 and 8, at twice the cost.
  The carrier range is the largest frequency offset to search, in cycles a symbol.

file_format: 1
