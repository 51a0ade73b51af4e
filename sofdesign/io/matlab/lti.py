"""The part of MATLAB's Control System Toolbox that scripts may use, as a library of the reader."""

from functools import partial

from complib_data.matlab import MatlabError, values
from complib_data.matlab.values import Value
from complib_data.matlab.workspace import Context, Function, Library
from sofdesign.io.matlab import arithmetic, connections, constructors, conversions, data
from sofdesign.io.matlab.arithmetic import add, inverse, multiply, negative
from sofdesign.io.matlab.models import Model

# These return a model too, but are not evaluated: what they assign is an unknown candidate.
_OTHER_MAKERS = """frd uss ufrd genss idss idtf idpoly idproc rss drss linearize tfest ssest procest
    n4sid arx armax oe balred balreal modred reduce balancmr hankelmr canon compreal modalreal
    ss2ss prescale xperm d2d absorbDelay delayss usample usubs getNominal getIOTransfer stack
    chgTimeUnit augstate augtf fitfrd fitmagfrd sparss mechss ultidyn"""


def _set(context: Context, model: Model, *options: Value) -> Model:
    known = {*constructors.LABELS, *constructors.DELAYS}
    if not all(constructors.property_name(name) in known for name in options[::2]):
        raise MatlabError("`set` is evaluated only for labels and delays.")
    return constructors.with_properties(context, model, *options)


def _divide(context: Context, G: Value, H: Value) -> Model:
    return multiply(context, G, inverse(context, H))


def _of_single_entries(operation: Function) -> Function:
    def apply(context: Context, first: Value, second: Value) -> Value:
        if (values.shape(first), values.shape(second)) != ((1, 1), (1, 1)):
            raise MatlabError("entry-by-entry arithmetic is evaluated only for single entries.")
        return operation(context, first, second)

    return apply


_MAKERS: dict[str, Function] = {
    **{name: getattr(constructors, name) for name in ("tf", "zpk", "ss", "dss", "filt")},
    **{name: getattr(constructors, name) for name in ("pid", "pidstd", "makeweight")},
    **{name: getattr(conversions, name) for name in ("c2d", "d2c", "pade", "minreal")},
    **{name: getattr(connections, name) for name in ("lft", "augw", "connect", "sumblk")},
    **{
        name: partial(connections.on_polynomials, name)
        for name in ("feedback", "series", "parallel")
    },
    "append": arithmetic.append,
    "sminreal": conversions.minreal,
}
_DATA = "ssdata", "tfdata", "zpkdata", "tf2ss", "ss2tf", "zp2tf", "tf2zp", "ctrb", "obsv"
_METHODS: dict[str, Function] = {
    "+": add,
    "-": lambda context, G, H: add(context, G, negative(context, H)),
    "u+": lambda _, G: G,
    "u-": negative,
    "*": multiply,
    ".*": _of_single_entries(multiply),
    "/": _divide,
    "./": _of_single_entries(_divide),
    ".^": _of_single_entries(arithmetic.power),
    "\\": lambda context, G, H: multiply(context, inverse(context, G), H),
    "^": arithmetic.power,
    ".'": arithmetic.transposed,
    "inv": inverse,
    "exp": arithmetic.exponential,
    "blkdiag": arithmetic.append,
    "horzcat": partial(arithmetic.concatenate, axis=1),
    "vertcat": partial(arithmetic.concatenate, axis=0),
    "()": arithmetic.select,
    "()=": arithmetic.with_entry,
    ".": data.get_property,
    "get": data.get_property,
    ".=": constructors.with_property,
    "set": _set,
    "pole": data.pole,
    "eig": data.pole,
    "dcgain": data.dcgain,
}
LIBRARY = Library(
    functions=_MAKERS | {name: getattr(data, name) for name in _DATA},
    methods=_METHODS,
    makers={*_MAKERS, *_OTHER_MAKERS.split()},
    labels=constructors.LABELS,
    watched=("ss", "dss"),
)
