"""Options of `geoidw predict`."""

from geoidw.options.inputs import INPUT
from geoidw.options.method import METHOD
from geoidw.options.outputs import LAYER_OUTPUT, RUN
from geoidw.options.targets import TARGETS

PREDICT_GROUPS = (INPUT, TARGETS, METHOD, LAYER_OUTPUT, RUN)
