"""A Quantum Engine on 127.0.0.1 that enforces the real limits and fails on request."""

import collections
import concurrent.futures
import threading

import cirq
import cirq_google
import grpc
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import util, virtual_engine_factory

from cirq_gaugeprotect.devices.connection import local_service

State, Code = quantum.ExecutionStatus.State, grpc.StatusCode


class Server:
    """It is its own processor "lab", with Willow's qubits and a noiseless simulator.

    `before[method]` and `after[method]` are queues of status codes, or None for no fault, that
    hit a call before or after it took effect. `hook(method)` is called on every call.
    """

    def __init__(self, like="willow_pink"):
        self.spec = virtual_engine_factory.create_device_spec_from_processor_id(like)
        self.device = cirq_google.GridDevice.from_proto(self.spec)
        self.calibration = cirq_google.engine.load_median_device_calibration(like)
        self.programs, self.jobs, self.results = {}, {}, {}
        self.runs, self.calls = collections.Counter(), collections.Counter()
        self.before, self.after = collections.defaultdict(list), collections.defaultdict(list)
        self.failures, self.hook, self._lock = 0, lambda method: None, threading.Lock()
        methods = {
            "GetQuantumProcessor": self._processor,
            "GetQuantumProcessorConfig": self._config,
            "GetQuantumCalibration": self._calibration,
            "CreateQuantumProgram": self._create_program,
            "CreateQuantumJob": self._create_job,
            "GetQuantumJob": self._job,
            "GetQuantumResult": self._result,
        }
        self._handler = grpc.method_handlers_generic_handler(
            "google.cloud.quantum.v1alpha1.QuantumEngineService",
            {name: self._serve(name, method) for name, method in methods.items()},
        )
        self.port = 0
        self.start()

    def start(self):
        pool = concurrent.futures.ThreadPoolExecutor(4)
        options = [("grpc.max_receive_message_length", -1)]
        self._server = grpc.server(pool, [self._handler], options=options)
        self.port = self._server.add_insecure_port(f"127.0.0.1:{self.port}")
        self.endpoint = f"127.0.0.1:{self.port}"
        self._server.start()

    def stop(self):
        self._server.stop(None).wait(5)

    def engine(self):
        return cirq_google.Engine("demo", service_args=local_service(self.endpoint))

    def _serve(self, name, method):
        def handle(request, context):
            self.calls[name] += 1
            if self.before[name] and (code := self.before[name].pop(0)):
                context.abort(code, "injected")
            with self._lock:
                response = method(request, context)
            self.hook(name)
            if self.after[name] and (code := self.after[name].pop(0)):
                context.abort(code, "injected")
            return type(response).serialize(response)

        request_type = getattr(quantum, f"{name}Request")
        return grpc.unary_unary_rpc_method_handler(handle, request_type.deserialize)

    def _processor(self, request, context):
        if request.name != "projects/demo/processors/lab":
            context.abort(Code.NOT_FOUND, "no such processor")
        key = quantum.DeviceConfigKey(run="nightly", config_alias="standard")
        spec = util.pack_any(self.spec)
        return quantum.QuantumProcessor(
            name=request.name, device_spec=spec, default_device_config_key=key
        )

    def _config(self, request, context):
        return quantum.QuantumProcessorConfig(
            name=request.name,
            device_specification=util.pack_any(self.spec),
            characterization=util.pack_any(self.calibration.to_proto()),
        )

    def _calibration(self, request, context):
        if self.calibration is None:
            context.abort(Code.NOT_FOUND, "no calibration")
        return quantum.QuantumCalibration(data=util.pack_any(self.calibration.to_proto()))

    def _create_program(self, request, context):
        program = request.quantum_program
        if program.name in self.programs:
            context.abort(Code.ALREADY_EXISTS, "program exists")
        proto = util.unpack_any(program.code, v2.program_pb2.Program())
        circuit = cirq_google.CIRCUIT_SERIALIZER.deserialize(proto)
        if program.code.ByteSize() > 10_000_000 or len(circuit) > 10_000:
            context.abort(Code.INVALID_ARGUMENT, "program too long")
        self.programs[program.name] = circuit
        return quantum.QuantumProgram(name=program.name)

    def _create_job(self, request, context):
        job, circuit = request.quantum_job, self.programs[request.parent]
        if job.name in self.jobs:
            context.abort(Code.ALREADY_EXISTS, "job exists")
        (sweep,) = util.unpack_any(
            job.run_context, v2.run_context_pb2.RunContext()
        ).parameter_sweeps
        if sweep.repetitions > 5_000_000:
            context.abort(Code.INVALID_ARGUMENT, "too many repetitions")
        try:
            self.device.validate_circuit(circuit)
        except ValueError as error:
            context.abort(Code.INVALID_ARGUMENT, str(error))
        job.execution_status.state = State.READY
        self.jobs[job.name] = job
        if self.failures:
            self.failures -= 1
            job.execution_status.failure.error_message = "the fridge warmed up"
        else:
            self.runs[job.name] += 1
            result = cirq.Simulator(seed=len(self.jobs)).run(circuit, repetitions=sweep.repetitions)
            self.results[job.name] = result, v2.find_measurements(circuit)
        return job

    def _job(self, request, context):
        if request.name not in self.jobs:
            context.abort(Code.NOT_FOUND, "no such job")
        status = self.jobs[request.name].execution_status
        end = State.SUCCESS if request.name in self.results else State.FAILURE
        status.state = State.RUNNING if status.state == State.READY else end
        return self.jobs[request.name]

    def _result(self, request, context):
        result, measurements = self.results[request.parent]
        return quantum.QuantumResult(
            result=util.pack_any(v2.results_to_proto([[result]], measurements))
        )
