from .contracts.corpus import CorpusReader, Segment, Utterance
from .contracts.data import Dataset, Example, seeded
from .contracts.frames import Frames, Layout
from .contracts.labels import SILENCE, Alignment, Classes, HmmSet, Transcript
from .contracts.options import option
from .contracts.steps import (
    AffineTransform,
    Classifier,
    Context,
    Extractor,
    FramedExtractor,
    FrameTransform,
    Learned,
    Selector,
    Step,
    Supervision,
    Transform,
    WindowTransform,
)
from .contracts.streams import (
    FramingStream,
    MapStream,
    SeriesStream,
    Stream,
    WholeStream,
    WindowStream,
)
from .contracts.tables import Table
from .demo.run import run_demo
from .errors import PhonefrontError, PhonefrontWarning, some_of, suggest, warn
from .experiment.align import Aligned, align
from .experiment.catalogue import plugin, plugins, recipes
from .experiment.check import check
from .experiment.extract import extract, extract_to, step_inputs
from .experiment.info import info
from .experiment.run import run
from .files import read_lines, write_file
from .hookspecs import hookimpl
from .registry import register_plugin
from .scoring.errors import Errors, Score, score

__version__: str

__all__ = [
    "SILENCE",
    "AffineTransform",
    "Aligned",
    "Alignment",
    "Classes",
    "Classifier",
    "Context",
    "CorpusReader",
    "Dataset",
    "Errors",
    "Example",
    "Extractor",
    "FrameTransform",
    "FramedExtractor",
    "Frames",
    "FramingStream",
    "HmmSet",
    "Layout",
    "Learned",
    "MapStream",
    "PhonefrontError",
    "PhonefrontWarning",
    "Score",
    "Segment",
    "Selector",
    "SeriesStream",
    "Step",
    "Stream",
    "Supervision",
    "Table",
    "Transcript",
    "Transform",
    "Utterance",
    "WholeStream",
    "WindowStream",
    "WindowTransform",
    "align",
    "check",
    "extract",
    "extract_to",
    "hookimpl",
    "info",
    "option",
    "plugin",
    "plugins",
    "read_lines",
    "recipes",
    "register_plugin",
    "run",
    "run_demo",
    "score",
    "seeded",
    "some_of",
    "step_inputs",
    "suggest",
    "warn",
    "write_file",
]
