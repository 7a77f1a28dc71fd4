import pytest

import tailcast
from tailcast.service.samples import FILES


@pytest.fixture(scope="session")
def client(server):
    with tailcast.Client(server.url) as opened:
        yield opened


@pytest.fixture(params=["in the process", pytest.param("on a service", marks=pytest.mark.slow)])
def calls(request):
    """The package itself, or a client: each has the five calls."""
    return tailcast if request.param == "in the process" else request.getfixturevalue("client")


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, content in FILES.items():
        (folder / name).write_bytes(content())
    (folder / "few.csv").write_text("year,a\n" + "".join(f"{1990 + n},{n}\n" for n in range(30)))
    return folder
