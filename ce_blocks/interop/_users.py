"""The burst precoder among blocks whose vectors have only one dimension."""

from collections.abc import Iterable

import numpy as np

from ce_blocks.air.pulses import _usual_samples_per_symbol
from ce_blocks.blocks import BurstPrecoder, ChannelEstimate, UserChannels
from ce_blocks.blocks.base import Item
from ce_blocks.interop._settings import Settings


class FlatBurstPrecoder(BurstPrecoder):
    """A channel may come as one vector, with each user's row after the last's."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(
            samples_per_symbol=settings.samples_per_symbol or _usual_samples_per_symbol("shaped"),
            power=settings.power,
            shaping=settings.shaping,
            loss_db=settings.loss_db,
            evm_db=settings.evm_db,
            least_aclr_db=settings.least_aclr_db,
        )
        self._shape = (settings.users, settings.antennas)
        self.ready = False
        if settings.channel is not None:
            self.work(ChannelEstimate(np.array(settings.channel)))

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            users, antennas = self._shape
            if item.h.size != users * antennas:
                self._taps = None
                raise ValueError(
                    f"a channel has {item.h.size} values, and users = {users} with antennas = {antennas} "
                    f"needs {users * antennas}"
                )
            item = UserChannels(item.h.reshape(self._shape))
        output = super().work(item)
        self.ready = self.ready or self._taps is not None
        return output
