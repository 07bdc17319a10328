import numpy as np
import pytest
from scipy import integrate, stats

from midrise import (
    ArraySink,
    Channel,
    ErrorMeter,
    EvmMeter,
    ExpectedErrorMeter,
    Flowgraph,
    InputError,
    MseMeter,
    QamSource,
    Receiver,
    UnsupportedError,
)
from midrise.link.gains import genie_gain
from tests.link.wiring import source


def link(modulation, snr_db, gain, matrix=((1,),), frame=1):
    """Each user hears one antenna, through the gain on the matrix's diagonal."""
    data, channel = QamSource(len(matrix), modulation), Channel(snr_db)
    receiver, errors, evm = Receiver(gain=gain), ErrorMeter(), EvmMeter()
    graph = Flowgraph(seed=3).connect(data, channel, receiver, errors)
    graph.connect(source([matrix], repeat=True, frame=frame), channel.matrix)
    graph.connect(data.bits, errors.sent).connect(receiver.symbols, evm)
    return graph, errors, evm


def qam_ber(size, snr):
    """Cho and Yoon, "On the general BER expression of one- and two-dimensional modulations"."""
    side, total = int(np.sqrt(size)), 0
    for k in range(1, side.bit_length()):
        for i in range(side - side // 2**k):
            turns = i * 2 ** (k - 1) / side
            weight = (-1) ** int(turns) * (2 ** (k - 1) - int(turns + 0.5))
            total += 2 * weight * stats.norm.sf((2 * i + 1) * np.sqrt(3 * snr / (size - 1)))
    return total / (side * np.log2(side))


@pytest.mark.kernel
@pytest.mark.parametrize(("size", "snr_db"), [(4, 5), (16, 0), (16, 12), (64, 18), (1024, 28)])
def test_qam_in_noise_meets_theory(size, snr_db):
    graph, errors, evm = link(f"{size}qam", snr_db, "none")
    graph.run(400_000)
    snr = 10 ** (snr_db / 10)
    axis = 2 * (1 - size**-0.5) * stats.norm.sf(np.sqrt(3 * snr / (size - 1)))
    assert errors.ber == pytest.approx(qam_ber(size, snr), rel=0.025)
    assert errors.ser == pytest.approx(1 - (1 - axis) ** 2, rel=0.025)
    assert evm.evm_percent == pytest.approx(100 / np.sqrt(snr), rel=0.005)


@pytest.mark.parametrize("size", [2, 8, 16])
def test_psk_in_noise_meets_craigs_formula(size):
    graph, errors, _ = link(f"{size}psk", size, "none")
    graph.run(400_000)
    exponent = 10 ** (size / 10) * np.sin(np.pi / size) ** 2
    area, _ = integrate.quad(lambda t: np.exp(-exponent / np.sin(t) ** 2), 0, np.pi - np.pi / size)
    assert errors.ser == pytest.approx(area / np.pi, rel=0.03)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "256qam"])
def test_averaged_noise_is_the_mean_of_drawn_noise_for_each_user(modulation):
    graph, errors, evm = link(modulation, 8, "genie", [[1, 0.1j], [0, 0.7]])
    expected, mse, clean = ExpectedErrorMeter(), MseMeter(), graph.blocks["channel"].clean
    graph.connect(clean, expected).connect(clean, mse).run(300_000)
    for name, drawn in (errors.per_user | evm.per_user).items():
        assert expected.per_user[name] == pytest.approx(drawn, rel=0.05)
    assert mse.mse_db == pytest.approx(20 * np.log10(evm.evm_percent / 100), abs=0.03)


@pytest.mark.parametrize(("gain", "turn"), [("pilot", 2.0), ("blind", 0.1)])
def test_real_receivers_find_each_users_gain(gain, turn):
    gains = np.array([0.01 * np.exp(1j * turn), 0.013])
    graph, errors, _ = link("16qam", 55, gain, np.diag(gains), frame=200)
    graph.run(200_000)
    ideal = qam_ber(16, abs(gains) ** 2 * 10**5.5)
    assert errors.per_user["ber"] == pytest.approx(ideal, rel=0.25)


def test_pilots_are_not_counted_and_each_vector_has_its_tallies():
    graph, errors, _ = link("qpsk", 0, "pilot", frame=50)
    tallies = ArraySink()
    graph.connect(errors.out, tallies).run(120)
    assert errors.bits_sent == 2 * (45 + 45 + 15)
    assert tallies.data.sum(axis=0).tolist() == list(errors.totals.values())
    assert not tallies.data[50:55].any()


@pytest.mark.parametrize("gain", ["pilot", "blind"])
def test_a_gain_is_not_estimated_from_one_vector(gain):
    with pytest.raises(UnsupportedError, match="frame"):
        link("16qam", 10, gain)[0].run(10)


def test_a_meter_that_has_seen_nothing_gives_no_figure():
    with pytest.raises(InputError, match="nothing yet"):
        _ = ErrorMeter().ber


def test_the_gain_of_a_very_long_frame_does_not_drift():
    frame = 300_000
    graph, _, evm = link("qpsk", np.inf, "blind", 0.37 * np.eye(2), frame)
    graph.run(frame)
    assert evm.evm_percent < 1e-4


@pytest.mark.parametrize("meter", [MseMeter, ExpectedErrorMeter])
def test_a_meter_that_adds_the_noise_itself_refuses_the_noisy_output(meter):
    graph, _, _ = link("qpsk", 5, "none")
    with pytest.raises(InputError, match=r"channel.out to .*clean: it takes channel.clean"):
        graph.connect(graph.blocks["channel"], meter()).check()


@pytest.mark.kernel
@pytest.mark.parametrize("scale", [1, 1e-25, 1e25])
@pytest.mark.parametrize(("users", "span"), [(1, 1), (8, 1), (11, 1), (3, 12)])
def test_the_genie_is_the_least_squares_gain_at_any_size_and_scale(users, span, scale):
    sent, error = np.random.default_rng(0).normal(size=(2, 24, 2 * users)).view(complex)
    clean, noise = scale * (sent + 0.3 * error), 0.1 * scale**2
    s, z = sent.reshape(-1, span * users), clean.reshape(-1, span * users)
    best = np.vecdot(s, z).real / (np.vecdot(z, z).real + span * users * noise)
    gain = genie_gain(np.complex64(clean), np.complex64(sent), noise, {"vector_span": span})
    assert gain.reshape(s.shape) / best[:, None] == pytest.approx(1, rel=1e-5)
