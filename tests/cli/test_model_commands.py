import json
import subprocess
import sys
from pathlib import Path

import pytest

from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.prediction import predict
from hil.files.calibration import Calibration, save_calibration

MODEL = "levels probs sigmas thresholds sigma_ele sigma_rin beta ser entropy_bits mi_bits"
PS6 = ["shape", "ps", "--pam", 6, "--entropy", 2.3]


@pytest.mark.parametrize(
    ("order", "oma_dbm", "ser"),
    [
        (4, 0, "6.9374e-07"),
        (6, 0, "4.2280e-04"),
        (8, 0, "4.6575e-03"),
        (4, 10, "2.0416e-07"),
        (6, 10, "2.4322e-04"),
        (8, 10, "3.1706e-03"),
    ],
)
def test_uniform_pam_on_the_papers_link(cli, cli_json, order, oma_dbm, ser):
    model = cli_json("predict", "--pam", order, "--oma-dbm", oma_dbm)
    assert f"{model['ser']:.4e}" == ser
    assert model.keys() >= set(MODEL.split())
    assert ser in cli("predict", "--pam", order, "--oma-dbm", oma_dbm).stdout


def test_crossed_thresholds_give_the_true_minimum_and_a_warning(cli):
    result = cli("predict", "--probs", ".230,.226,.162,.154,.001,.229", "--oma-dbm", -12)
    assert "3.3379e-01" in result.stdout
    assert "level 4 (x = 3) has no decision region" in result.stderr


def test_gs_is_a_little_below_the_published_levels(cli_json):
    model = cli_json("shape", "gs", "--pam", 6)
    assert model["ser"] <= 8.75e-6
    assert model["levels"] == pytest.approx([-5, -3.633, -2.022, -0.101, 2.208, 5], abs=1e-3)
    published = cli_json("predict", "--levels", "-5,-3.6,-1.96,0,2.27,5")
    assert published["ser"] == pytest.approx(9.45e-6, abs=5e-9)


def test_ps_finds_the_global_minimum_and_names_the_level_it_gives_up(cli_json):
    model = cli_json(*PS6)
    assert model["ser"] <= 4.93e-6
    assert model["entropy_bits"] >= 2.3
    assert model["warnings"] == ["level 4 (x = 3) has probability zero: it is never sent"]


def test_ps_with_approximate_thresholds_is_the_papers(cli_json):
    model = cli_json(*PS6, "--rule", "approx")
    assert model["ser"] == pytest.approx(1.293e-4, abs=5e-8)
    assert model["probs"] == pytest.approx([0.252, 0.251, 0.244, 0.175, 0.032, 0.045], abs=0.003)


def test_map_thresholds_gain_at_least_the_papers_factor(cli_json):
    exact, approx = (cli_json(*PS6, "--oma-dbm", 4.2, "--rule", r) for r in ("map", "approx"))
    assert exact["ser"] / approx["ser"] <= 0.028


def test_joint_shaping(cli_json):
    model = cli_json("shape", "joint", "--pam", 6, "--entropy", 2.3)
    assert model["ser"] <= 2.9e-8
    assert model["entropy_bits"] >= 2.3


@pytest.mark.parametrize(
    ("oma_dbm", "uniform", "shaped"), [(-12, 1.2577, 1.3995), (-9, 2.0363, 2.0694)]
)
def test_mi_of_pam8(cli_json, oma_dbm, uniform, shaped):
    options = ["--pam", 8, "--oma-dbm", oma_dbm]
    assert cli_json("predict", *options)["mi_bits"] == pytest.approx(uniform, abs=5e-5)
    assert cli_json("shape", "mi", *options)["mi_bits"] == pytest.approx(shaped, abs=5e-5)


def test_every_link_option_reaches_the_link(cli_json):
    options = (
        "--oma-dbm 1 --rin-db -143 --er-db 4 --bandwidth 40G --length-km 5 --shot-noise "
        "--attenuation-db-km 0.5 --responsivity-a-w 0.7 --thermal-a-rthz 20p"
    )
    link = Link(
        oma_dbm=1,
        rin_db=-143,
        er_db=4,
        bandwidth_hz=40e9,
        length_km=5,
        attenuation_db_km=0.5,
        responsivity_a_w=0.7,
        thermal_a_rthz=20e-12,
        shot_noise=True,
    )
    assert cli_json("predict", *options.split())["ser"] == predict(Constellation.pam(4), link).ser


def test_noise_can_be_given_directly(cli_json):
    model = cli_json("predict", "--pam", 2, "--sigma-ele", 0.3, "--sigma-rin", 0.2, "--beta", 1)
    assert model["sigmas"] == pytest.approx([0.3, 0.5])


def test_what_is_not_determined_is_null(cli_json):
    model = cli_json("predict", "--probs", "0,0.5,0.5")
    assert model["thresholds"][0] is None
    assert model["ber"] is model["gmi_bits"] is None


def test_the_table_shows_the_budget_and_the_confusions(cli):
    table = cli("predict", "--target-ber", 2.4e-4, "--confusion").stdout
    assert "-5.56 dBm" in table
    assert "sent \\ decided" in table
    assert "< 1e-300" in cli("predict", "--sigma-ele", 0.01, "--sigma-rin", 0).stdout


def test_simulate_counts_what_predict_predicts(cli, cli_json):
    options = ["--pam", 6, "--rule", "midpoint", "--oma-dbm", -3]
    run = cli_json("simulate", *options, "--symbols", "2M", "--seed", 3)
    assert run["symbols"] == 2_000_000
    assert run["ser_measured"] == run["errors"] / 2e6
    assert run["ser_predicted"] == cli_json("predict", *options)["ser"]
    assert run["ser_measured"] == pytest.approx(run["ser_predicted"], rel=4 / run["errors"] ** 0.5)
    assert "--importance-sampling" in cli("simulate", "--symbols", 1000).stderr


def test_a_saved_shape_gives_the_same_model_and_is_never_overwritten(cli, cli_json):
    model = cli_json(*PS6, "--out", "shapes/ps.json")
    saved = Path("shapes/ps.json").read_bytes()
    assert cli_json("predict", "--shape-file", "shapes/ps.json") == model
    run = cli_json("simulate", "--shape-file", "shapes/ps.json", "--importance-sampling")
    assert run["ser_measured"] == pytest.approx(model["ser"], rel=0.03)
    assert "exists" in cli("shape", "gs", "--out", "shapes/ps.json", code=2).stderr
    assert Path("shapes/ps.json").read_bytes() == saved


SHAPE = {"format": "imdd-hil shape", "format_version": 1, "levels": [-1, 1], "probs": [0.25, 0.75]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_shape_file_opens_however_it_was_saved(cli_json, encoding):
    Path("shape.json").write_text(json.dumps(SHAPE, indent=1), encoding, newline="\r\n")
    assert cli_json("predict", "--shape-file", "shape.json")["probs"] == [0.25, 0.75]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "shape.json"),
        ("[1, 2]", "not a shape file"),
        (json.dumps(SHAPE)[:-9], "not a shape file"),
        (json.dumps(SHAPE | {"format_version": 2}), "upgrade"),
        (json.dumps(SHAPE | {"format_version": "1"}), "damaged: its format_version is '1'"),
        (json.dumps(SHAPE | {"probs": None}), "no 'probs'"),
        (json.dumps(SHAPE | {"levels": [1, -1]}), "shape.json: levels are not sorted"),
    ],
)
def test_a_damaged_shape_file_exits_2(cli, text, cause):
    Path("shape.json").write_text(text)
    assert cause in cli("predict", "--shape-file", "shape.json", code=2).stderr


@pytest.mark.parametrize(
    "command", [["predict"], ["simulate", "--symbols", "1e5"], ["shape", "gs"]], ids=lambda c: c[0]
)
def test_a_calibration_stands_for_its_figures_unless_an_option_overrides_one(cli_json, command):
    measured = Calibration(
        rin_db_hz=-136.0,
        rin_db_hz_interval=(-136.1, -135.9),
        thermal_a_rthz=25e-12,
        responsivity_a_w=0.7,
    )
    save_calibration(measured, "bench.json")
    typed = [*command, "--thermal-a-rthz", "25p", "--responsivity-a-w", 0.7]
    calibrated = [*command, "--calibration", "bench.json"]
    assert cli_json(*calibrated) == cli_json(*typed, "--rin-db", -136, "--shot-noise")
    assert cli_json(*calibrated, "--rin-db", -138, "--no-shot-noise") == cli_json(
        *typed, "--rin-db", -138
    )


def test_noise_calibrated_in_watts_does_not_change_with_the_responsivity(cli, cli_json):
    measured = Calibration(
        rin_db_hz=-140.0,
        rin_db_hz_interval=(-141.0, -139.0),
        thermal_a_rthz=None,
        nep_w_rthz=36e-12,
    )
    save_calibration(measured, "bench.json")
    calibrated = ["predict", "--calibration", "bench.json"]
    sigma_ele = cli_json(*calibrated, "--responsivity-a-w", 0.9)["sigma_ele"]
    assert sigma_ele == pytest.approx(cli_json("predict")["sigma_ele"])
    refusal = cli(*calibrated, "--sigma-ele", 0.1, "--sigma-rin", 0, code=2).stderr
    assert "--calibration has no effect" in refusal


@pytest.mark.parametrize("command", ["predict", "simulate", "shape gs"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--levels -3,1,-1,3", "not sorted: -1 follows 1"),
        ("--levels -3,1,1,3", "the level 1 is repeated"),
        ("--sigma-ele -0.1", "sigma_ele is negative"),
        ("--sigma-rin -0.1", "sigma_rin is negative"),
        ("--probs 0.5,0.6", "sum to 1.1"),
        ("--probs 1.2,-0.2", "-0.2 is negative"),
        ("--pam 4 --probs 0.5,0.5", "2 probabilities for 4 levels"),
        ("--pam 4 --levels -1,1", "--pam is 4"),
        ("--pam 1", "2 to 64 levels"),
        ("--pam 1e12", "2 to 64 levels"),
        ("--oma-dbm nan", "not a finite number"),
        ("--rin-db 140", "check its sign"),
        ("--bandwidth 68", "check its unit"),
        ("--thermal-a-rthz 18", "check its unit"),
        ("--er-db -5", "er_db"),
        ("--beta 1", "negative optical power"),
        ("--sigma-ele 0.1 --oma-dbm 3", "--oma-dbm has no effect"),
        ("--shape-file absent.json", "absent.json"),
        ("--calibration absent.json", "absent.json"),
    ],
)
def test_an_impossible_format_or_link_exits_2(cli, command, options, cause):
    result = cli(*command.split(), *options.split(), "--json", code=2)
    assert cause in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("shape ps --pam 6 --entropy 2.6", "log2(6) = 2.584963"),
        ("shape joint --entropy 2.01", "entropy of 2.01 bits is impossible"),
        ("shape mi --entropy -1", "impossible"),
        ("shape ps", "needs an entropy"),
        ("shape gs --entropy 1", "takes no entropy"),
        ("shape ps --pam 32 --entropy 4", "up to 16 levels"),
        ("predict --target-ser 0", "outside"),
        ("predict --target-ser 1e-3 --target-ber 1e-3", "not both"),
        ("predict --pam 5 --target-ber 1e-3", "no bit labelling"),
        ("predict --sigma-ele 0.1 --target-ser 1e-3", "physical link"),
        ("simulate --symbols 1e20", "symbols"),
    ],
)
def test_an_impossible_request_exits_2(cli, line, cause):
    assert cause in cli(*line.split(), code=2).stderr


@pytest.mark.parametrize(
    ("argument", "unwanted"),
    [("--help", {"numpy", "pydantic", "pyvisa"}), ("predict", {"scipy", "numba", "pydantic"})],
)
def test_quick_commands_leave_the_slow_imports_alone(argument, unwanted):
    script = (
        "import sys; from hil.cli.main import main; "
        f"main([{argument!r}], standalone_mode=False); print(*sys.modules, file=sys.stderr)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "click" in run.stderr.split()
    assert not unwanted & set(run.stderr.split())
