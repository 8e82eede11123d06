"""Options of `geoidw predict`."""

from geoidw.options.inputs import INPUT
from geoidw.options.method import METHOD, UNCERTAINTY
from geoidw.options.outputs import LAYER_OUTPUT, RUN
from geoidw.options.targets import TARGETS

PREDICT_GROUPS = (INPUT, TARGETS, METHOD, UNCERTAINTY, LAYER_OUTPUT, RUN)
