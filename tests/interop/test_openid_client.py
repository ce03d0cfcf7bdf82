import pytest

pytestmark = pytest.mark.node


def test_a_session_from_discovery_to_revocation(node_project, sample, approve, inspector_secret):
    with node_project.run(
        "session.mjs", ISSUER=sample.url, INSPECTOR_SECRET=inspector_secret
    ) as node:
        output, _ = node.communicate(approve(node.stdout.readline().strip()), timeout=120)
    assert (node.returncode, output) == (0, "complete\n")
