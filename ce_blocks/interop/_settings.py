"""The settings of the blocks that can run alone, and what each means."""

from typing import Annotated, Any

from ce_blocks import blocks
from ce_blocks.air.shaping import MOST_LOSS_DB
from ce_blocks.interop._pdus import MOST_SILENCE_SYMBOLS, SILENCE_SYMBOLS
from ce_blocks.profiles.model import Link
from ce_blocks.settings import checked, number, whole


def _complex_values(value: Any) -> Any:
    if value is None:
        return None
    parts = value if isinstance(value, list | tuple) else str(value).strip("[] ").split(",")
    try:
        return [complex(str(part).replace(" ", "").replace("i", "j")) for part in parts]
    except ValueError:
        raise ValueError(f"must be complex numbers with commas between, such as 1,0.5j, got {value!r}") from None


Positive = Annotated[float, number(1e-30, 1e30)]


class Settings(Link):
    channel: Annotated[Any, checked(_complex_values)] = None
    pilot: Annotated[Any, checked(_complex_values)] = None
    power: Positive = 1.0
    ratio: Annotated[float, number(0, 1)] = 0.0
    outer_radius: Positive = 1.0
    noise_variance: Positive | None = None
    framed: bool = False
    reliable: bool = True
    horizon: Annotated[float, number(0, 1e6)] = 1.0
    silence_symbols: Annotated[int, whole(0, MOST_SILENCE_SYMBOLS)] = SILENCE_SYMBOLS
    stream: bool = False
    symbol_noise: Positive | None = None
    message_bits: Annotated[int, whole(1)] | None = None
    coded_bits: Annotated[int, whole(1)] | None = None
    bits_per_symbol: Annotated[int, whole(1)] = 1
    iterations: Annotated[int, whole(1)] = 25
    users: Annotated[int, whole(1, 1024)] = 1
    loss_db: Annotated[float, number(0, MOST_LOSS_DB, "dB")] | None = None
    evm_db: Annotated[float, number(-60, -3, "dB")] | None = None
    least_aclr_db: Annotated[float, number(0, 60, "dB")] | None = None

    def selector(self) -> blocks.ConstellationSelector:
        return blocks.ConstellationSelector(
            self.size, self.family, self.sizes, self.target_ser, noise_variance=self.noise_variance, power=self.power
        )


MEANINGS = {
    "antennas": "M, the number of antennas in the array",
    "size": "N, the number of points, a power of two; the selector also takes auto",
    "family": "the constellation family",
    "sizes": "the sizes that size=auto may choose from",
    "target_ser": "the symbol error rate that size=auto stays under, with no code",
    "noise_variance": "the terminal's noise power per symbol, which an auto size or code needs",
    "power": "the total transmit power of all the antennas",
    "channel": "the channel to start with, such as 1,0.5j",
    "pilot": "the known symbols, which repeat without a gap; by default the air format's 64",
    "estimator": "mmse or ls",
    "horizon": "how many frames ahead to predict; it need not be whole",
    "ratio": "r/R of the constellation to start with",
    "outer_radius": "the amplitude at which the outer circle arrives; at 1, a precoder's tags may give it",
    "framed": "true if the input comes from the framer, and is then in the native format",
    "reliable": "resend until acknowledged; unless this is set, a framer with no slots sends once",
    "pulse": "hold, glide or shaped",
    "shaping_loss_db": "the received power that the shaped pulse gives up for a narrow spectrum",
    "shaping": "how the shaped pulse trades speed for a clean spectrum: fastest, default or cleanest",
    "samples_per_symbol": "by default 4 for hold, else 8; the burst receiver listens for both",
    "payload_symbols": "the most payload symbols in a frame",
    "calibration": "terminal, internal, feedback or none",
    "symbol_rate_hz": "the symbol rate, which scales tx_time and the search for the carrier",
    "frequency_hz": "the carrier frequency, which scales the search for the carrier; by default 2.4 GHz",
    "carrier_tolerance_ppm": "how far the carrier search goes; burst-receiver goes to its own limit if it is not set",
    "silence_symbols": "zeros that end each burst, and push it through filters and the receiver",
    "patience": "frames without progress before it fails",
    "code": "none, auto or an LDPC rate such as 3/4; a framer's auto takes each frame's rate from the selector",
    "least_bits_per_symbol": "the lowest rate that a coded link may choose, in information bits a symbol",
    "stream": "a framer sends data as it comes; a deframer fails if the array starts its bytes again",
    "symbol_noise": "the variance of the complex noise on the symbols as they come in, until a tag gives it",
    "message_bits": "the bits in a word before coding; without this and coded_bits, an ldpc tag must give the code",
    "coded_bits": "the bits in a word after coding",
    "bits_per_symbol": "the bits in a label, for the interleaver",
    "iterations": "the most iterations of the decoder for each code block",
    "users": "K, the number of users; a channel then has K x M values, the first user's first",
    "loss_db": "a fixed loss of received power, from R for one user or zero forcing for several; by default it varies",
    "evm_db": "a burst with a higher EVM is refused; by default -28, or -23 for fastest",
    "least_aclr_db": "a burst with a lower ACLR is refused; by default 20 for several users",
}
