import socket

from tests.support.servers import free_port


def test_a_free_port_is_given_once_and_a_server_can_take_it():
    ports = [free_port() for _ in range(500)]  # by chance alone, ten would come twice
    assert len(set(ports)) == len(ports)
    assert max(ports) < 32_768
    with socket.create_server(("127.0.0.1", ports[0])) as server:
        assert server.getsockname()[1] == ports[0]
