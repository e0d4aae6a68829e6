"""Wavelets as people save them."""

import numpy as np
import pytest
from support.seismic_files import write_segy

from pylops_dtb import DataWarning, InputError, io

DT = 0.004


def pulse(t):
    return (1 - 2 * (np.pi * 15 * t) ** 2) * np.exp(-((np.pi * 15 * t) ** 2))


TIMES = DT * np.arange(51)
WAV = pulse(TIMES - 0.1)


def rows(form, times=TIMES):
    return "".join(
        form.format(n=n, t=t, ms=1e3 * t, a=a) for n, (t, a) in enumerate(zip(times, WAV, strict=True))
    )


def read(tmp_path, text, encoding="utf-8", dt=DT):
    (tmp_path / "w").write_bytes(text.encode(encoding))
    return io.read_wavelet(tmp_path / "w", dt)


FORMS = {
    "one column": rows("{a:.8e}\n"),
    "one row": rows("{a:.8f}, "),
    "a list": "[" + rows("{a:.8f}, ") + "]",
    "decimal commas": rows("{a:.8f}\r\n").replace(".", ","),
    "blank lines": "\n\n" + rows("{a:.8f}\n\n"),
    "old line ends": rows("{a:.8f}\r"),
    "Fortran": rows("  {a:.8E}\n").replace("E", "D"),
    "typeset minus": rows("{a:.8f}\n").replace("-", "−"),
    "comments": "# 15 Hz, dt = 4 ms\n% made in 2024\n" + rows("{a:.8f} # sample {n}\n"),
    "a clock that agrees": "fs = 0.25 kHz\nsampling (ms): 4\nstart time 0 s\n" + rows("{a:.8f}\n"),
    "title": "15 Hz Ricker\n2024-03-01\n\namplitude\n---------\n" + rows("{a:.8f}\n") + "END\n",
    "spaces": rows("{t:8.3f} {a:14.8f}\n"),
    "tabs and decimal commas": rows("{t:.3f}\t{a:.8f}\n").replace(".", ","),
    "spaces and decimal commas": rows("{t:.3f} {a:.8f}\n").replace(".", ","),
    "commas": "time,amplitude\n" + rows("{t:.3f},{a:.8f}\n"),
    "semicolons": "sep=;\nZeit (ms);Amplitude;\n" + rows("{ms:.1f};{a:.8f};\n").replace(".", ",") + ";;\n",
    "quotes": '"t","a"\n' + rows('"{t:.3f}"|"{a:.8f}"\n').replace(".", ",").replace("|", ","),
    "remarks": "time,amplitude,note\n" + rows("{t:.3f},{a:.8f},picked\n"),
    "wide digits": rows("{a:.8f}\n").replace("0", "０"),
    "milliseconds": rows("{ms:.0f} {a:.8f}\n"),
    "pandas": ",time,amplitude\n" + rows("{n},{t:.3f},{a:.8f}\n"),
    "sample numbers": "sample,amplitude\n" + rows("{n},{a:.8f}\n"),
    "amplitude first": rows("{a:.8f} {t:.3f}\n"),
    "falling times": "".join(rows("{t:.3f} {a:.8f}\n").splitlines(True)[::-1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(tmp_path, form):
    wavelet = read(tmp_path, FORMS[form])
    assert wavelet.wavcenter == 0
    np.testing.assert_allclose(wavelet.wav, WAV, atol=1e-7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    for text in (FORMS["one column"], "time (µs), a\n" + rows("{ms:.0f}000, {a:.8f}\n")):
        np.testing.assert_allclose(read(tmp_path, text, encoding).wav, WAV, atol=1e-7)


def test_whole_numbers_with_commas_are_two_columns_only_if_the_first_counts_up(tmp_path):
    assert read(tmp_path, "0,1\n4,25\n8,3\n").wav.tolist() == [1, 25, 3]
    assert read(tmp_path, "0,1\n4,25\n0,3\n").wav.tolist() == [0.1, 4.25, 0.3]


@pytest.mark.parametrize(
    ("step", "start"), [(DT, -0.1), (0.001, -0.101), (0.0025, 0.013), (0.008, -0.104), (DT, 0.002)]
)
def test_times_place_and_resample_the_wavelet(tmp_path, step, start):
    times = start + step * np.arange(round(0.21 / step))
    np.savetxt(tmp_path / "w", np.c_[times, pulse(times - start - 0.1)])
    wavelet = io.read_wavelet(tmp_path / "w", DT)
    expected = pulse(DT * (np.arange(len(wavelet.wav)) - wavelet.wavcenter) - start - 0.1)
    np.testing.assert_allclose(wavelet.wav, expected, atol=1e-5)


def test_one_trace_of_segy_or_numpy(tmp_path):
    path = write_segy(tmp_path / "w", pulse(0.002 * np.arange(-50, 51))[None], 0.002, delrt=-100, trid=10)
    wavelet = io.read_wavelet(path, DT)
    assert wavelet.wavcenter == 25
    np.testing.assert_allclose(wavelet.wav, WAV, atol=1e-6)
    np.save(tmp_path / "w.npy", WAV)
    np.testing.assert_array_equal(io.read_wavelet(tmp_path / "w.npy", DT).wav, WAV)
    with pytest.raises(InputError, match="2 traces"):
        io.read_wavelet(write_segy(tmp_path / "two", np.ones((2, 9))), DT)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.1\n0.2\nO.3\n0.4\n", "Line 4 .* follows text on line 3"),
        ("0.1x\n0.2\n0.3\n0.4\n", "Line 1 .* '0.1x'"),
        ("nan\n0.2\n0.3\n0.4\n", "Line 1 .* 'nan'"),
        ("0.1\n#DIV/0!\n0.3\n0.4\n", "Line 2 .* '#DIV/0!'"),
        ("0,0.1\n4,\n8,0.3\n", "Line 2 .* has 1 numbers, not 2"),
        (rows("{t} {a}\n", np.delete(DT * np.arange(52), 30)), "near line 31"),
        (rows("{n} {a}\n"), "unit is unclear"),
        *[
            (f"{clock}\n" + rows("{a}\n"), "[Aa]dd a column of times")
            for clock in (
                "dt = 4 us",
                "dt (s): 4",
                "sample rate 500",
                "dt = 2 ms\nfs = 250 Hz",
                "start time 1200 ms",
                "first sample: 1",
                "SI 2",
                "# centre at sample 26",
                "-100\n2",
                "51",
                "Ricker\n51\n26\n2.0",
            )
        ],
        ("0.004\n" + rows("{a}\n"), "Line 1 .* may be the interval"),
        ("".join(f"{round(5000 * a):,}\n" for a in WAV), "thousands"),
        ("".join(f"{4 * n};{round(5000 * a):,}\n" for n, a in enumerate(WAV)).replace(",", "."), "thousands"),
        ("time (ms)\n" + rows("{t} {a}\n", 0.5 * np.arange(51)), "lies above 125 Hz"),
        (rows("{t} {a} {a} {a}\n"), "4 columns"),
        ("amplitude\nabout 0.1\n0.2\n0.5\n0.4\n", "Line 2 .* may be a title or a spoilt row"),
        ('amplitude\n""\n0.2\n0.5\n0.4\n', "Line 2 .* no number"),
        (rows("{t},\n"), "no amplitudes"),
        ("0\n0\n0\n0\n", "all zero"),
        ("no numbers here\n", "no line of numbers"),
        pytest.param("1.0\n" * 300_000, "the limit is 1 MB", id="huge"),
    ],
)
def test_doubtful_text_is_refused_and_not_guessed(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


MS = np.arange(-80, 121, 2.0)
LOPSIDED = pulse(MS / 1e3) + 0.3 * pulse(MS / 1e3 - 0.03)
COLUMN = "".join(f"{a:.8f}\n" for a in LOPSIDED)
PETREL = "WAVELET-NAME w 1\nWAVELET-TFS -80.0\nSAMPLE-RATE 2.0\nWAVELET-DESC\n 25\nEOH\n{}EOD\n"
EXPORTS = {
    "Hampson-Russell": f"#STRATA_WHIST\nLength 200\n3\n#STRATA_WPARAMS\n"
    f"~SR 2\n~TZ 41\n~NS 101\n~PR 0\n{COLUMN}",
    "Petrel": PETREL.format("".join(f"{t + 80:.2f} {a:.8f}\n" for t, a in zip(MS, LOPSIDED, strict=True))),
    "Petrel, true times": PETREL.format("".join(f"{t} {a}\n" for t, a in zip(MS, LOPSIDED, strict=True))),
    "Jason": f'"* 1 line with start time\n"*\n"wavelet", "none", "time", "ms"\n-80\n2\n101\n{COLUMN}',
    "Jason, seconds": f'* Export\n"wavelet","none","time","s"\n-0.08\n0.002\n101\n{COLUMN}',
    "OpendTect": "dTect V6.6\nWavelet\nMon 04 Mar 2024, 10:15:00\n!\nName: w\nLength: 101\n"
    f"Index First Sample: -40\nSample Rate: 2\n!\n{COLUMN}!\n",
}


@pytest.mark.parametrize("start", ["t0=-0.08", "Start -80 ms", "tmin: -80"])
@pytest.mark.parametrize("step", ["Sample increment = 2 ms", "delta = 0.002", "fs = 500 Hz", "dt (ms): 2"])
def test_one_column_has_the_clock_that_its_header_states(tmp_path, step, start):
    wavelet = read(tmp_path, f"# {step}\n# {start}\n{COLUMN}")
    assert wavelet.wavcenter == 20
    np.testing.assert_allclose(wavelet.wav, LOPSIDED[::2], atol=1e-5)


@pytest.mark.parametrize("title", ["time (ps),field\n", ""])
def test_a_terahertz_pulse(tmp_path, title):
    wavelet = read(tmp_path, title + rows("{t},{a}\n", 0.05 * np.arange(51)), dt=5e-14)
    np.testing.assert_allclose(wavelet.wav, WAV, atol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "time,velocity\n0,1480\n1,1750\n3,2400\n",
        "0,1480\n1,1750\n3,2400",
        '0,"1,480"\n1,"1,750"\n3,2 400',
        "0,0;1480\n1,0;1750\n3,0;2400\n",
        "TWT (ms)\tVrms (km/s)\n0\t1.48\n1000\t1.75\n3000\t2.4\n",
        "cdp,velocity,time\n7,1480,0\n7,1750,1\n7,2400,3\n",
    ],
)
def test_picks(tmp_path, text):
    (tmp_path / "picks").write_text(text)
    np.testing.assert_allclose(io.read_picks(tmp_path / "picks"), [[0, 1480], [1, 1750], [3, 2400]])


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_exports_keep_their_interval_and_time_zero(tmp_path, name, ending):
    wavelet = read(tmp_path, EXPORTS[name].replace("\n", ending))
    assert (wavelet.wavcenter, wavelet.read_as.split(",")[0]) == (20, name.split(",")[0])
    np.testing.assert_allclose(wavelet.wav, LOPSIDED[::2], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("Hampson-Russell", "~NS 101", "~NS 102", "states 102 samples, but holds 101"),
        ("Hampson-Russell", "~TZ 41\n", "", "one number after ~TZ"),
        ("Petrel", "RATE 2.0", "RATE 4.0", "do not run in steps"),
        ("Petrel", "EOD", "", "cut short"),
        ("Jason", '"time", "ms"', '"depth", "m"', "must be in time"),
        ("Jason", '"wavelet", "none", "time", "ms"', "", "header of bare numbers"),
        ("Jason", '"wavelet", "none", "time", "ms"', "Landmark ASCII Wavelet", "Landmark"),
        ("OpendTect", "Length: 101", "Length: 99", "states 99 samples"),
    ],
)
def test_exports_that_contradict_themselves(tmp_path, name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, EXPORTS[name].replace(old, new))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (EXPORTS["Hampson-Russell"].replace("~PR 0", "~PR 90"), "'~PR 90' .* not applied"),
        ("Time Zero Sample: 25\n" + rows("{t} {a}\n"), "not understood"),
        ("t0 = -100 ms\n" + rows("{ms} {a}\n"), "The column is used"),
    ],
)
def test_nothing_that_may_set_the_clock_is_passed_over(tmp_path, text, cause):
    with pytest.warns(DataWarning, match=cause):
        read(tmp_path, text)
