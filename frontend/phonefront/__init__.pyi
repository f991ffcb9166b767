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
from .corpus.download import download
from .demo.run import run_demo
from .errors import PhonefrontError, PhonefrontWarning, some_of, suggest, warn
from .experiment.align import Aligned, align
from .experiment.cache import cache_size, clear_cache
from .experiment.catalogue import plugin, plugins, recipes
from .experiment.check import check
from .experiment.compare import compare
from .experiment.extract import extract, extract_to, step_inputs
from .experiment.info import info
from .experiment.live import (
    FeatureStream,
    FittedFrontend,
    Model,
    PhoneStream,
    Update,
    load_frontend,
    load_model,
)
from .experiment.recognize import recognize
from .experiment.reference import recipe_schema
from .experiment.run import run
from .files import read_lines, write_file
from .hmm.decoder import Phone
from .hookspecs import hookimpl
from .registry import register_plugin
from .scaffold.create import new_plugin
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
    "FeatureStream",
    "FittedFrontend",
    "FrameTransform",
    "FramedExtractor",
    "Frames",
    "FramingStream",
    "HmmSet",
    "Layout",
    "Learned",
    "MapStream",
    "Model",
    "Phone",
    "PhoneStream",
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
    "Update",
    "Utterance",
    "WholeStream",
    "WindowStream",
    "WindowTransform",
    "align",
    "cache_size",
    "check",
    "clear_cache",
    "compare",
    "download",
    "extract",
    "extract_to",
    "hookimpl",
    "info",
    "load_frontend",
    "load_model",
    "new_plugin",
    "option",
    "plugin",
    "plugins",
    "read_lines",
    "recipe_schema",
    "recipes",
    "recognize",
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
