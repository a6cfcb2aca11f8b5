import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

pytestmark = pytest.mark.slow

CHECKS = [not_a_server_error, status_code_conformance, response_schema_conformance]


def test_no_generated_request_gets_a_server_error_or_an_undocumented_answer(served):
    served.step(2)
    statuses = set()
    with served.listening() as url:
        schema = schemathesis.openapi.from_url(f"{url}/openapi.json").exclude(path="/api/v1/stream")
        for operation in (each.ok() for each in schema.get_all_operations()):
            cases = st.one_of([operation.as_strategy(mode) for mode in schemathesis.GenerationMode])

            @settings(max_examples=12, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
            @given(cases, st.booleans())
            def call(case, known_zone):
                if known_zone and "zone_id" in (case.path_parameters or {}):
                    case.path_parameters["zone_id"] = "a"
                statuses.add(case.call_and_validate(checks=CHECKS).status_code)

            call()
    assert {200, 404, 422} <= statuses
    assert served.step().power_w.sum() <= served.hub.latest.meter.cap_w
