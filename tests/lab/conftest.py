import pytest

from gridbazaar.lab import timeline


@pytest.fixture(scope="module")
def plain_report():
    """Spare a module's runs the report, which is a tenth of a small one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timeline, "render_report", lambda *_: "report")
        yield
