"""The region tables printed in S. Zhang, R. Zhang and T. J. Lim, "Constant Envelope Precoding with Adaptive Receiver
Constellation in MISO Fading Channel". They are only compared against: no design comes from them.
"""

from typing import NamedTuple


class Row(NamedTuple):
    """One region of r/R, from ``start`` to the next row's. None stands for a value that changes with r/R.

    The offset is in units of pi. The probabilities are those of the region with 2 and with 4 antennas.
    """

    start: float
    inner_radius: float | None
    inner_points: int
    offset: float
    distance: float | None
    probability_m2: float
    probability_m4: float


# fmt: off
TABLES = {
    #       start   inner_radius  inner_points  offset  distance  probability_m2  probability_m4
    8: [
        Row(0,      0.1495,       1,            0.1429, 0.8678,   0.2925,         0.9766),
        Row(0.1495, None,         1,            0.1429, None,     0.2117,         0.0170),
        Row(0.2705, 1,            4,            0.25,   0.7654,   0.4958,         0.0064),
    ],
    16: [
        Row(0,      0.4603,       5,            0.0182, 0.5411,   0.7596,         0.9994),
        Row(0.4603, None,         5,            0.0182, None,     0.0245,         0.0002),
        Row(0.4839, 0.5176,       4,            0.0833, 0.5176,   0.0323,         0.0002),
        Row(0.5176, None,         4,            0.0833, None,     0.0352,         0.0001),
        Row(0.5588, 0.6302,       8,            0.125,  0.4824,   0.0505,         0.0001),
        Row(0.6302, None,         8,            0.125,  None,     0.0844,         0),
        Row(0.8477, 1,            8,            0.125,  0.3902,   0.0135,         0),
    ],
    32: [
        Row(0,      0.6764,       13,           0.0931, 0.3238,   0.9282,         0.99999),
        Row(0.6764, None,         13,           0.0931, None,     0.0054,         2.5e-6),
        Row(0.6873, 0.6902,       12,           0.0167, 0.3129,   0.0014,         0.7e-6),
        Row(0.6902, None,         12,           0.0167, None,     0.0079,         3.05e-6),
        Row(0.7074, 0.7583,       16,           0.0625, 0.2959,   0.0200,         4.26e-6),
        Row(0.7583, None,         16,           0.0625, None,     0.0363,         1.87e-6),
        Row(0.9615, 1,            16,           0.0625, 0.1960,   0.0008,         0),
    ],
    64: [
        Row(0,      0.8222,       29,           0.0030, 0.1778,   0.9811,         0.9999998),
        Row(0.8222, None,         29,           0.0030, None,     0.0008,         0),
        Row(0.8257, 0.8261,       28,           0.0119, 0.1743,   0.0001,         0),
        Row(0.8261, None,         28,           0.0119, None,     0.0013,         0.03e-6),
        Row(0.8321, 0.8584,       32,           0.0312, 0.1683,   0.0051,         0.1e-6),
        Row(0.8584, None,         32,           0.0312, None,     0.0115,         0.03e-6),
        Row(0.9903, 1,            32,           0.0312, 0.0981,   0.0001,         0),
    ],
}
# fmt: on
