"""A connection to one processor of Quantum Engine, with retries that end and plain errors."""

from __future__ import annotations

import copy
import time
import warnings
from collections.abc import Callable, Collection
from http import HTTPStatus
from typing import Any, TypeVar

import cirq_google
import google.auth.credentials
import google.auth.exceptions
import grpc
from cirq_google.cloud.quantum_v1alpha1.services.quantum_engine_service import transports
from cirq_google.engine import EngineException, calibration_to_noise_properties, processor_config
from cirq_google.engine.engine import EngineContext
from cirq_google.engine.virtual_engine_factory import extract_gate_times_ns_from_device

from cirq_gaugeprotect.devices.config import EngineConfig

T = TypeVar("T")

RETRY_PAUSES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
_PASSING = (429, 499, 500, 502, 503, 504, None)
_LOG_IN = "Run `gcloud auth application-default login`, and then run again."


class SubmissionError(RuntimeError):
    """A run could not go on. The message says why and what to do; finished shots are kept."""


class Connection:
    """Talks to Engine with single calls, never over its stream.

    The stream retries an outage without pause or end, and ignores timeouts.
    """

    def __init__(
        self, processor: str, config: EngineConfig, engine: cirq_google.Engine | None
    ) -> None:
        self.processor, self.config = processor, config
        engine = engine or _new_engine(config)
        # The client's own retries last for hours. A copy of it leaves them to `call`.
        client = copy.copy(engine.context.client)
        client.max_retry_delay_seconds, client.verbose = 0, False
        context = EngineContext(client=client, serializer=engine.context.serializer)
        self.engine = cirq_google.Engine(engine.project_id, context=context)

    def call(
        self, action: str, request: Callable[[], T], expected: Collection[HTTPStatus] = ()
    ) -> T | None:
        """Makes a request that is safe to repeat. An `expected` refusal gives None."""
        for pause in (*RETRY_PAUSES, None):
            try:
                return request()
            except google.auth.exceptions.GoogleAuthError as error:
                raise SubmissionError(
                    f"There are no usable Google credentials. {_LOG_IN}"
                ) from error
            except (EngineException, TimeoutError) as error:
                code = getattr(error, "code", None)
                if code in expected:
                    return None
                if code not in _PASSING or pause is None:
                    raise SubmissionError(self._explain(action, code, error)) from error
            time.sleep(pause)
        raise AssertionError("The last attempt returns or raises.")

    def _explain(self, action: str, code: int | None, error: Exception) -> str:
        said = str(error).removeprefix("Reached max retry attempts for error: ")
        project = self.engine.project_id
        # gRPC reports a token that cannot be refreshed as an outage.
        if code == HTTPStatus.UNAUTHORIZED or "metadata from plugin" in said:
            return f"Quantum Engine rejected the credentials ({said}). {_LOG_IN}"
        if code == HTTPStatus.FORBIDDEN:
            return (
                f"Permission to {action} is denied ({said}). Check that the project {project!r} "
                f"and your account have access to {self.processor!r}."
            )
        if code in _PASSING:
            return (
                f"Quantum Engine is unavailable: {len(RETRY_PAUSES) + 1} tries to {action} failed "
                f"({said}). Run again later; no job will be sent twice."
            )
        return f"Quantum Engine refused to {action}: {said}"

    def describe(self) -> tuple[cirq_google.GridDevice, cirq_google.GoogleNoiseProperties | None]:
        """The live device and calibration, and from then on the configuration that jobs ask for."""
        processor, absent = self.engine.get_processor(self.processor), (HTTPStatus.NOT_FOUND,)
        grid: Any = self.call("read the processor", processor.get_device, absent)
        if grid is None:
            raise SubmissionError(
                f"The project {self.engine.project_id!r} has no processor {self.processor!r}. "
                "Check its id; cirq_google.Engine.list_processors() lists yours."
            )
        config, revision = self.config, None
        if config.snapshot:
            revision = processor_config.Snapshot(config.snapshot)
        elif config.run:
            revision = processor_config.Run(config.run)  # type: ignore[assignment]
        sampler = processor.get_sampler(config.device_config or None, revision)
        self.selector = {
            "device_config_name": sampler.device_config_name,
            "run_name": sampler.run_name,
            "snapshot_id": sampler.snapshot_id,
        }
        optional = (*absent, HTTPStatus.NOT_IMPLEMENTED)
        chosen = None
        calibration: Any
        if config.device_config or revision:
            chosen = self.call(
                "read the device configuration",
                lambda: processor.get_config(revision, config.device_config),
                optional,
            )
        if chosen is not None:
            grid, calibration = chosen.effective_device, chosen.calibration
        else:
            calibration = self.call(
                "read the calibration", processor.get_current_calibration, optional
            )
        return grid, self._noise(grid, calibration)

    def _noise(
        self, grid: cirq_google.GridDevice, calibration: cirq_google.Calibration | None
    ) -> cirq_google.GoogleNoiseProperties | None:
        times = calibration_to_noise_properties.DEFAULT_GATE_NS | extract_gate_times_ns_from_device(
            grid
        )
        try:
            if calibration:
                return cirq_google.noise_properties_from_calibration(
                    calibration, gate_times_ns=times
                )
            reason = "reports no calibration"
        except (KeyError, ValueError, ZeroDivisionError) as error:
            reason = f"has a calibration that Cirq cannot read ({error!r})"
        warnings.warn(
            f"{self.processor} {reason}, so placement and predictions do without it.", stacklevel=2
        )
        return None


def _new_engine(config: EngineConfig) -> cirq_google.Engine:
    arguments = local_service(config.local_endpoint) if config.local_endpoint else None
    return cirq_google.Engine(config.project, service_args=arguments)


def local_service(endpoint: str) -> dict[str, Any]:
    """The client's arguments for a server on this computer. No credentials are looked for."""

    def transport(**ignored: Any) -> transports.QuantumEngineServiceGrpcAsyncIOTransport:
        options = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]
        channel = grpc.aio.insecure_channel(endpoint, options)
        return transports.QuantumEngineServiceGrpcAsyncIOTransport(host=endpoint, channel=channel)

    return {
        "credentials": google.auth.credentials.AnonymousCredentials(),
        "client_options": {"api_endpoint": endpoint},
        "transport": transport,
    }
