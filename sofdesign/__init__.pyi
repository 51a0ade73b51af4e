from . import analysis as analysis
from . import guarantees as guarantees
from . import models as models
from . import parallel as parallel
from . import plots as plots
from . import system as system
from .analysis import Analysis as Analysis
from .api.analyze import analyze as analyze
from .api.design import design as design
from .api.result import DesignResult as DesignResult
from .errors import InputError as InputError
from .errors import NoControllerError as NoControllerError
from .goals.specification import NormBound as NormBound
from .guarantees import Certificate as Certificate
from .guarantees import NoCertificateError as NoCertificateError
from .io.controllers import load_controller as load_controller
from .io.loading import load_plant as load_plant
from .models.weighting import lq_plant as lq_plant
from .models.weighting import mixed_sensitivity as mixed_sensitivity
from .records.progress import Status as Status
from .structures.pattern import Structure as Structure
from .structures.pid import PID as PID
from .system.plant import Plant as Plant
from .system.plant import Signals as Signals

__version__: str
