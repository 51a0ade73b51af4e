import time

import pytest

from complib_data import ComplibError, install, load, location, sources
from sofdesign.cli import main

FAULTS = {
    "missing": (lambda data: 404, "HTTP 404"),
    "server error": (lambda data: 503, "HTTP 503"),
    "hangs up": (lambda data: lambda handler: None, "closed connection"),
    "truncated": (lambda data: lambda handler: handler.send(data[:99], len(data)), "Incomplete"),
    "short": (lambda data: data[:-40], "not a complete, readable ZIP"),
    "corrupt": (lambda data: data[:99] + bytes(9) + data[108:], "not a complete, readable ZIP"),
    "bad offset": (lambda data: data[:-3] + b"\x7f\0\0", "not a complete, readable ZIP"),
    "login page": (lambda data: b"<html>Sign in</html>", "not a complete, readable ZIP"),
}


def mirrored(files):
    return {f"/mirror/{name}": data for name, data in files.items()}


def test_first_use_downloads_once(server, files, zipped, cache, capsys):
    server.replies = {"/archive.zip": zipped(files)}
    assert load("nn2")["A"][0, 1] == 2
    assert load("nn1")["A"].shape == (3, 3)
    assert (server.requests, location()) == (["/archive.zip"], cache)
    assert capsys.readouterr().out == ""  # standard output belongs to --json


def test_unknown_name_downloads_nothing(server):
    with pytest.raises(ComplibError, match="no plant named"):
        load("AC99")
    assert server.requests == []


@pytest.mark.parametrize("path", ["/own.zip", "/mirror/"])
def test_install_from_an_address(server, files, zipped, path):
    server.replies = {"/own.zip": zipped(files)} | mirrored(files)
    assert (install(server.url + path) / "rod.mat").read_bytes() == files["rod.mat"]
    assert all(request.startswith(path) for request in server.requests)


@pytest.mark.parametrize(("spoil", "cause"), FAULTS.values(), ids=FAULTS)
def test_bad_archive_is_named_and_the_mirror_takes_over(server, files, zipped, cache, spoil, cause):
    server.replies = {"/archive.zip": spoil(zipped(files))}
    with pytest.raises(ComplibError, match=rf"archive\.zip.*{cause}"):
        install()
    assert list(cache.parent.iterdir()) == []
    server.replies |= mirrored(files)
    assert load("NN1")["A"].shape == (3, 3)


@pytest.mark.parametrize(
    "fail",
    [lambda handler: handler.send_error(503), lambda handler: None],
    ids=["busy", "hangs up"],
)
def test_a_file_that_fails_twice_is_fetched_again(server, files, fail):
    replies = iter([fail, fail, lambda h: h.send(files["rod.mat"], len(files["rod.mat"]))])
    server.replies = mirrored(files) | {"/mirror/rod.mat": lambda handler: next(replies)(handler)}
    assert (install(f"{server.url}/mirror/") / "rod.mat").read_bytes() == files["rod.mat"]


@pytest.mark.parametrize(("status", "requests"), [(503, 4), (403, 1)])
def test_retries_end_and_skip_a_refusal(server, files, status, requests):
    server.replies = mirrored(files) | {"/mirror/rod.mat": status}
    with pytest.raises(ComplibError, match=f"HTTP {status}"):
        install(f"{server.url}/mirror/")
    assert server.requests.count("/mirror/rod.mat") == requests


def test_mirror_completes_an_incomplete_archive(server, files, zipped):
    server.replies = {"/archive.zip": zipped({"COMPleib.m": files["COMPleib.m"]})}
    with pytest.warns(UserWarning, match=r"lacks rod\.mat"):
        install()
    server.replies |= mirrored(files)
    assert (install() / "rod.mat").is_file()


def test_edited_copies_are_refused_from_both_sources(server, files, zipped):
    edited = files | {"rod.mat": files["rod.mat"][:-1] + b"!"}
    server.replies = {"/archive.zip": zipped(edited)} | mirrored(edited)
    with pytest.raises(ComplibError) as caught:
        install()
    assert str(caught.value).count("fails its checksum") == 2
    assert location() is None


def test_silent_server_times_out(server, monkeypatch):
    monkeypatch.setattr(sources, "TIMEOUT_SECONDS", 0.02)
    server.replies = {"/archive.zip": lambda handler: time.sleep(0.3)}
    with pytest.raises(ComplibError, match="timed out"):
        install(f"{server.url}/archive.zip")


def test_oversized_download_is_stopped(server, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ARCHIVE_BYTES", 1000)
    server.replies = {"/archive.zip": bytes(2000)}
    with pytest.raises(ComplibError, match="exceeds"):
        install(f"{server.url}/archive.zip")


def test_without_a_connection_the_error_says_what_to_do(server, capsys):
    server.shutdown()
    server.server_close()
    assert main(["complib", "install"]) == 2
    message = capsys.readouterr().err
    assert message.count("refused") == 2
    assert f"fetch {server.url}/archive.zip\n" in message
    for advice in ("sofdesign complib install ZIP", "SOFDESIGN_COMPLIB", "cart-pendulum"):
        assert advice in message


def test_offline_switch_sends_no_request(server, monkeypatch):
    monkeypatch.setenv("SOFDESIGN_OFFLINE", "1")
    with pytest.raises(ComplibError, match=r"(?s)SOFDESIGN_OFFLINE is set.*complib install ZIP"):
        load("AC3")
    assert server.requests == []
