from . import classical as classical, crust as crust, datasets as datasets, gp as gp, plots as plots
from .cli.model_file import load_model as load_model
from .comparison import average as average, compare as compare
from .errors import BayesgeoWarning as BayesgeoWarning, InputError as InputError
from .field.cone import Cone as Cone
from .field.data import Data as Data
from .field.gauss import GaussCoefficients as GaussCoefficients
from .field.grids import grid as grid
from .field.points import Points as Points, points as points
from .field.sphere.surface import Quadrature as Quadrature, SurfaceHarmonics as SurfaceHarmonics
from .fit import Fit as Fit, load as load
from .formats.coefficient_files import read_coefficients as read_coefficients
from .formats.read import read as read, read_points as read_points
from .formats.writers.choice import write as write
from .model import Model as Model
from .report.page.page import write_report as write_report
from .report.sweeps import sweep as sweep
from .sources.harmonic.cap_harmonics import CapHarmonics as CapHarmonics
from .sources.harmonic.cone_harmonics import ConeHarmonics as ConeHarmonics
from .sources.harmonic.induced_crust import (
    CrustClasses as CrustClasses,
    InducedCrust as InducedCrust,
)
from .sources.harmonic.ring_current import RingCurrent as RingCurrent
from .sources.harmonic.spherical import SphericalHarmonics as SphericalHarmonics
from .sources.harmonic.sun_fixed import SunFixed as SunFixed
from .sources.kernel.correlation import (
    ExternalKernel as ExternalKernel,
    InternalKernel as InternalKernel,
)
from .sources.kernel.remainder import Remainder as Remainder
from .sources.parameters import Prior as Prior
from .sources.sites.offsets import SiteOffsets as SiteOffsets
from .sources.sites.shared_errors import SharedErrors as SharedErrors
from .sources.sites.shared_nearby import SharedNearby as SharedNearby
from .sources.survey.dipole_layers import DipoleLayers as DipoleLayers
from .sources.survey.draped import DrapedLayer as DrapedLayer
from .sources.survey.level_sheet import LocalKernel as LocalKernel
from .sources.survey.line_errors import LineErrors as LineErrors
from .sources.time.process import Process as Process
from .sources.time.splines import Splines as Splines
from .sources.variance.noise import Noise as Noise

__version__: str
