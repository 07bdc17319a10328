"""Each user's own gain and path loss, and the link with no fading."""

import math

import numpy as np
import pytest
from scipy.special import erfc

from midrise import (
    ArraySink,
    Channel,
    Dac,
    Flowgraph,
    InputError,
    MidriseWarning,
    PathLoss,
    Precoder,
    QamSource,
    Rayleigh,
    Receiver,
    register,
    sweep,
)
from midrise_flowgraphs import Downlink

CLEAN = {"antennas": 32, "users": 3, "precoder": "zf", "bits": None}
FRAMES = {"frame": 100, "power": "fixed"}


def run(vectors, **settings):
    link = Downlink(**settings)
    link.run(vectors)
    return link


def turn(samples):
    return samples * np.exp(1j * np.pi / 18)


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 7), ("16qam", 14)])
def test_awgn_gives_the_textbook_curve(modulation, snr_db):
    snr = 10 ** (snr_db / 10)
    tails = erfc(np.array([1, 3, 5]) * math.sqrt(snr / 10)) / 2
    theory = erfc(math.sqrt(snr / 2)) / 2 if modulation == "qpsk" else tails @ [3, 2, -1] / 4
    link = {"fading": "awgn", "antennas": 1, "users": 1, "bits": None, "precoder": "zf"}
    link |= {"power": "fixed", "gain": "user-genie", "frame": 1000}
    found = run(400_000, **link, modulation=modulation, snr_db=snr_db).result["ber"]
    assert found == pytest.approx(theory, rel=0.03)


def test_awgn_without_the_recipe_warns():
    with pytest.warns(MidriseWarning, match="not the textbook AWGN link"):
        Downlink(fading="awgn", antennas=1, users=1, bits=None, precoder="zf")


def test_awgn_gives_several_users_the_gain_of_the_array():
    link = run(2000, **CLEAN, fading="awgn", modulation="qpsk", snr_db=10)
    assert link.result["mse_db"] == pytest.approx(-10 * math.log10(1 + 10 * 32 / 3), abs=1e-3)


@pytest.mark.parametrize("settings", [{"transmit": turn}, {"receive": turn}])
def test_the_common_genie_warns_of_errors_that_a_users_own_gain_avoids(settings):
    link = CLEAN | FRAMES | settings | {"modulation": "64qam", "snr_db": 25}
    with pytest.warns(MidriseWarning, match="most errors come from the genie"):
        assert run(500, **link).result["ber"] == pytest.approx(0.089, rel=0.15)
    assert run(500, **link, gain="user-genie").result["ber"] == 0


def test_a_sweep_gives_that_warning_too():
    link = CLEAN | FRAMES | {"transmit": turn, "modulation": "64qam", "snr_db": 25}
    with pytest.warns(MidriseWarning, match="most errors come from the genie"):
        sweep(Downlink, link, vectors=6000, workers=1)


@pytest.mark.parametrize("noise", ["drawn", "averaged"])
def test_a_run_that_starts_late_gives_that_warning_too(noise):
    link = Downlink(**CLEAN, transmit=turn, modulation="64qam", snr_db=25, noise=noise)
    with pytest.warns(MidriseWarning, match="most errors come from the genie"):
        link.run(2000, start=1_000_000)


def test_it_warns_with_averaged_noise_and_no_frames_too():
    with pytest.warns(MidriseWarning, match="most errors come from the genie"):
        run(2000, **CLEAN, transmit=turn, modulation="64qam", snr_db=25, noise="averaged")


@pytest.mark.parametrize("snr_db", [-10, 0, 10])
def test_it_keeps_quiet_about_errors_from_noise(snr_db):
    assert run(1100, **CLEAN, frame=32, modulation="64qam", snr_db=snr_db).result["ber"] > 1e-3


def test_the_user_genie_is_a_least_squares_fit_to_the_noiseless_samples():
    link = Downlink(antennas=8, users=2, precoder="mrt", gain="user-genie", frame=10)
    ports = link.source.symbols, link.channel.clean, link.channel.out, link.receiver.symbols
    sinks = [ArraySink() for _ in ports]
    for port, sink in zip(ports, sinks, strict=True):
        link.connect(port, sink)
    link.run(30)
    sent, clean, noisy, symbols = (sink.data.reshape(3, 10, 2) for sink in sinks)
    gain = np.sum(clean * sent.conj(), axis=1) / np.sum(abs(sent) ** 2, axis=1)
    assert symbols == pytest.approx(noisy / gain[:, None], abs=1e-5)


def test_the_user_genie_needs_frames():
    with pytest.raises(InputError, match="frames of 8"):
        Downlink(gain="user-genie").check()


def test_fixed_power_without_a_common_gain_warns_when_the_graph_is_checked():
    def check(**keywords):
        precoder, channel = Precoder("wf", bits=2, snr_db=14, **keywords), Channel()
        last = Dac(power="fixed"), channel, Receiver(gain="pilot")
        graph, fading = (
            Flowgraph().connect(QamSource(2, "16qam"), precoder, *last),
            Rayleigh(2, 8, frame=100),
        )
        graph.connect(fading, precoder.csi).connect(fading, channel.matrix).check()

    with pytest.warns(MidriseWarning, match="common_gain=True"):
        check()
    check(common_gain=True)
    Downlink(**FRAMES, gain="pilot", common_gain=False).check()


@pytest.mark.parametrize("fairness", [1, 0.5, 0])
@pytest.mark.parametrize("band", [{}, {"subcarriers": 4}])
def test_fairness_sets_how_much_of_a_path_loss_a_user_feels(fairness, band):
    settings = CLEAN | band | {"snr_db": 25, "meter": "sindr"}
    link = run(3000, **settings, path_loss="0/6/12", fairness=fairness)
    sindr = link.meters[0].per_user["sindr_db"]
    assert sindr[0] - sindr[1:] == pytest.approx((1 - fairness) * np.array([6, 12]), abs=0.4)
    evm_db = 20 * math.log10(link.result["evm_percent"] / 100)
    assert evm_db == pytest.approx(link.result["mse_db"], abs=0.2)


def test_averaged_noise_follows_each_users_weight():
    link = CLEAN | {"path_loss": [0, 6, 12], "fairness": 0.3}
    drawn, averaged = (run(20_000, **link, noise=noise) for noise in ("drawn", "averaged"))
    assert averaged.errors.per_user["ber"] == pytest.approx(
        drawn.errors.per_user["ber"], rel=0.08, abs=1e-4
    )


def test_one_loss_for_all_is_a_lower_snr_with_the_same_csi_error():
    link = CLEAN | {"csi_error": 0.3, "csi_aware": True, "precoder": "wf"}
    near, far = run(300, **link, snr_db=10), run(300, **link, snr_db=30, path_loss=20)
    assert far.result["mse_db"] == pytest.approx(near.result["mse_db"], abs=1e-3)


@pytest.mark.parametrize(
    ("loss", "cause"), [("0/6", "2 values for 3 users"), ("0;6", "as in 0/6/12"), ("nan", "finite")]
)
def test_a_bad_path_loss_is_refused(loss, cause):
    with pytest.raises(InputError, match=cause):
        Flowgraph().connect(Rayleigh(3, 4), PathLoss(loss)).check()


def test_a_precoder_is_told_the_constellation():
    seen = []

    def looks(problem):
        seen.append(problem.constellation)
        return problem.adjoint(problem.symbols)

    register(looks)
    run(1, antennas=4, users=1, precoder="looks", modulation="8psk")
    assert np.sort_complex(seen[0] ** 8) == pytest.approx(np.ones(8), abs=1e-5)


def test_fairness_knows_the_gains_of_a_users_own_fading():
    def link(losses_db, **more):
        def fading(shape, random):
            return random.complex_normal(shape) * 10 ** (-np.array(losses_db)[:, None] / 20)

        return run(500, **CLEAN, fairness=0, fading=fading, **more)

    own, told = link([0, 6, 12]), link([0, 0, 0], path_loss="0/6/12")
    assert own.result["mse_db"] == pytest.approx(told.result["mse_db"], abs=0.01)


def test_a_path_loss_that_the_snr_does_not_allow_for_is_reported():
    with pytest.warns(MidriseWarning, match="leaves the users -110 dB"):
        run(10, **CLEAN | {"snr_db": 10, "path_loss": 120})
