"""Standard features: Kaldi's extractors, and the steps that usually follow them."""

from collections.abc import Callable

from phonefront import Extractor, Selector, Transform, hookimpl
from phonefront_plugins.features.cmvn import Cmvn
from phonefront_plugins.features.column_gains import ColumnGains
from phonefront_plugins.features.columns import Columns
from phonefront_plugins.features.context import Average, Deltas, Difference, Splice
from phonefront_plugins.features.energy import Energy
from phonefront_plugins.features.frame_rate import FrameRate
from phonefront_plugins.features.lpcc import Lpcc
from phonefront_plugins.features.mel import Fbank, Mfcc, Plp
from phonefront_plugins.features.pcen import Pcen
from phonefront_plugins.features.pncc import Pncc
from phonefront_plugins.features.rasta import RastaPlp
from phonefront_plugins.features.vtln import Vtln


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    for step in (Mfcc, Fbank, Plp, Lpcc, RastaPlp, Pcen, Pncc, Vtln, Energy):
        register(step)


@hookimpl
def register_selectors(register: Callable[[type[Selector]], None]) -> None:
    register(Columns)


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    for step in (Deltas, Splice, Cmvn, Average, Difference, FrameRate, ColumnGains):
        register(step)
