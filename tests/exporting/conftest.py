import pytest

# Case I of Willems et al. 1999.
RIG = """
format = 1
simulation = { stop = 0.6, step = 1e-4 }

[components.plant]
model = "Surge.Plants.BleedValveRig"
inputs = { u_b = "law.u_b" }

[components.law]
block = "one_sided_feedback"
parameters = { gain = [-30.381, 49.940], start_time = 0.25 }
inputs = { phi = "plant.phi", psi = "plant.psi" }
"""


@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    path = tmp_path_factory.mktemp("rig") / "rig.toml"
    path.write_text(RIG)
    return path
