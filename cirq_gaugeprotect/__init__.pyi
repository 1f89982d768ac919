# The public interface. `lazy_loader` reads this list at run time.
from ._version import __version__ as __version__
from .circuits.gates import ExtremeErrorGate as ExtremeErrorGate
from .circuits.gates import HopGate as HopGate
from .circuits.gates import PairGate as PairGate
from .circuits.gates import PenaltyGate as PenaltyGate
from .circuits.noise import CoherentErrorNoise as CoherentErrorNoise
from .circuits.trotter import trotter_circuit as trotter_circuit
from .circuits.trotter import trotter_step as trotter_step
from .simulation.digital import simulate as simulate
from .simulation.trajectory import Trajectory as Trajectory
from .theory.errors import ExtremeError as ExtremeError
from .theory.errors import LocalError as LocalError
from .theory.errors import PauliSumError as PauliSumError
from .theory.protection import LinearProtection as LinearProtection
from .theory.protection import QuadraticProtection as QuadraticProtection
from .theory.quantum_link import QuantumLinkModel as QuantumLinkModel
from .theory.quench import Quench as Quench
