id: ce_estimator
label: CE Channel Estimator
category: '[ce-blocks]'

templates:
  imports: |-
    FIND_CE_BLOCKS
    from ce_blocks.interop import gnuradio_blocks
  make: gnuradio_blocks.Estimator(${antennas}, ${method}, ${pilot})

parameters:
- {id: antennas, label: Antennas, dtype: int, default: '4'}
- id: method
  label: Method
  dtype: enum
  options: ["'mmse'", "'ls'"]
  option_labels: [MMSE, Least squares]
- {id: pilot, label: Pilot, dtype: complex_vector, default: '[]'}

inputs:
- {domain: stream, dtype: complex, vlen: '${antennas}'}

outputs:
- {domain: message, id: out}

documentation: |-
  Takes received pilot symbols, one pilot after another, and sends a PDU with the channel vector for each.
  An empty pilot means the 64 symbols of the ce-blocks air format.

file_format: 1
