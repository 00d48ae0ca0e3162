"""How hard the solver works."""

from typing import NamedTuple


class Effort(NamedTuple):
    """``evm_db`` is the usual aim, and ``extra_loss_db`` the gain given up beyond the shaping loss."""

    evm_db: float
    extra_loss_db: float
    steps: int


EFFORTS = {
    "fastest": Effort(evm_db=-23.5, extra_loss_db=0.0, steps=10),
    "default": Effort(evm_db=-28.5, extra_loss_db=0.0, steps=28),
    "cleanest": Effort(evm_db=-28.5, extra_loss_db=1.5, steps=72),
}
