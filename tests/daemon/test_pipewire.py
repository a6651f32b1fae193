import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from firstream import design_filter
from support.daemon import is_running, wait_for
from support.reference import noise
from support.system import PROJECT, firstream, require
from support.tones import TONE_DB, is_lowpassed, is_unfiltered, levels_db, tones

SINK = {"virtual": "Room: EQ", "make_default": True}
TO_SPEAKERS = {(f"firstream.main.output:output_{side}", f"speakers:playback_{side}") for side in ("FL", "FR")}


def serve(daemon, pipewire, **settings):
    defaults = {"sample_rate": None, "channels": None, "design": "speech-lowpass", "input": SINK}
    stream = daemon.stream(**defaults | {"output": {"device": "default"}} | settings)
    return daemon.configure({"main": stream}).start(env=pipewire.env)


def play_through(pipewire, audio=None, rate=48_000):
    wait_for(lambda: pipewire.default("sink") == "firstream.main", "our sink to be the default")
    return pipewire.playing(tones() if audio is None else audio, rate)


def hears(pipewire, check, *ports, **options):
    wait_for(lambda: check(pipewire.listen(*ports, frames=9600, **options)[:, 0]), "the right sound")


def test_one_command_filters_the_desktop_across_swaps_and_volume(daemon, pipewire):
    soundfile.write(daemon.folder / "room.wav", design_filter("speech-lowpass", 48_000).taps, 48_000, "FLOAT")
    daemon.run("-d", "room.wav", "--desktop", env=pipewire.start().env)
    sink = pipewire.node("firstream.main")
    assert sink["info"]["props"]["media.class"] == "Audio/Sink"
    # Nothing plays, so there are no callbacks. A swap must not wait for one.
    assert [daemon.client.use(name)["position"] for name in ("identity", "room")] == [0, 0]
    with play_through(pipewire):
        hears(pipewire, is_lowpassed)
        status = daemon.status()
        assert (status["state"], status["sample_rate"], status["channels"]) == ("running", 48_000, 2)
        assert status["connected_to"] == {"input": ["pw-play"], "output": ["speakers"]}
        daemon.client.use("identity")
        hears(pipewire, is_unfiltered)
        daemon.client.use("room")
        pipewire.run("wpctl", "set-volume", "@DEFAULT_AUDIO_SINK@", "0.5")
        hears(pipewire, lambda heard: is_lowpassed(heard, 60 * np.log10(0.5)))
        daemon.stop()
        hears(pipewire, is_unfiltered)
    assert pipewire.default("sink") == "speakers"


def test_no_frame_of_delay_is_added_and_the_filters_own_is_reported(daemon, pipewire):
    serve(daemon, pipewire.start(), design={"type": "coefficients", "values": [0] * 480 + [1] + [0] * 480})
    with play_through(pipewire, noise(np.random.default_rng(0), 48_000 * 20, 2)):
        wait_for(lambda: daemon.status()["position"])
        before, after = pipewire.listen("firstream.main:monitor_FL", "firstream.main.output:output_FL").T
    assert before.any() and np.mean(after[480:] == before[:-480]) > 0.5
    assert daemon.status()["latency_ms"] == pytest.approx(10, abs=1000 * 1024 / 48_000)
    sink = pipewire.node("firstream.main")["id"]
    ours = [port for port in pipewire.objects("Port") if port["info"]["props"]["node.id"] == sink]
    port = next(port for port in ours if port["info"]["props"]["port.name"] == "playback_FL")
    assert 10_000_000 in [latency["minNs"] for latency in port["info"]["params"]["Latency"]]


def test_the_end_of_a_sound_is_played_though_its_program_has_left(daemon, pipewire):
    serve(daemon, pipewire.start(), design={"type": "delay", "frames": 24_000})
    with play_through(pipewire, tones(seconds=0.2)) as player:
        player.wait()
    # Nothing records here, since a recorder would itself keep the graph running.
    wait_for(lambda: daemon.status()["position"] > 24_000 + 9600)
    wait_for(lambda: pipewire.node("speakers")["info"]["state"] != "running", "the card to rest")


def highest_priority(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return max(os.sched_getparam(int(task.name)).sched_priority for task in tasks)


@pytest.mark.parametrize(("given", "expected"), [(0, 83), (50, 83), (85, 85), (88, 88)])
def test_the_server_can_interrupt_the_filter_unless_the_user_ranks_it_as_high(
    daemon, pipewire, given, expected
):
    if subprocess.run(["chrt", "--fifo", "88", "true"], capture_output=True).returncode:
        pytest.skip("needs the right to a real-time priority of 88")
    policy = os.SCHED_FIFO if given else os.SCHED_OTHER
    daemon.run(
        *("-d", "speech-lowpass", "--desktop"),
        env=pipewire.start().env,
        preexec_fn=lambda: os.sched_setscheduler(0, policy, os.sched_param(given)),
    )
    with play_through(pipewire):
        hears(pipewire, is_lowpassed)
        assert highest_priority(pipewire.processes[0].pid) == 88
        assert highest_priority(daemon.child_hosting("CardSession")) == expected


def test_the_microphone_is_cleaned_for_calls(daemon, pipewire):
    daemon.run("-d", "speech-lowpass", "--microphone", env=pipewire.start().env)
    assert pipewire.node("firstream.main")["info"]["props"]["media.class"] == "Audio/Source"
    with pipewire.speaking(tones(channels=1)):
        hears(pipewire, is_lowpassed, "firstream.main:capture_MONO")
        # A user who makes it the default does not make it its own input.
        pipewire.choose_default("source", "firstream.main")
        wait_for(lambda: pipewire.default("source") == "firstream.main")
        hears(pipewire, is_lowpassed, "firstream.main:capture_MONO")
    assert daemon.status()["connected_to"]["input"] == ["mic"]


def test_with_no_microphone_the_speakers_monitor_is_not_taken(daemon, pipewire):
    config = (PROJECT / "configs/card.yaml").read_text() + f"control: {{endpoint: '{daemon.endpoint}'}}\n"
    daemon.config_path.write_text(config)
    daemon.start(env=pipewire.start(microphone=False).env)
    for _ in range(2):
        wait_for(lambda: daemon.status()["state"] == "no_device")
        assert "no microphone" in daemon.status()["detail"]
        wait_for(lambda: not pipewire.links())
        pipewire.plug("mic", "MONO", "Audio/Source/Virtual")
        wait_for(lambda: daemon.status()["state"] == "running")
        with pipewire.speaking(tones(channels=1)):
            hears(pipewire, lambda heard: abs(levels_db(heard)[0] - TONE_DB) < 0.2, "speakers:monitor_FR")
        pipewire.unplug("mic")


@pytest.mark.parametrize("input", [{"pipewire": "speakers"}, {"pipewire": "speakers.monitor"}, SINK])
def test_a_stream_never_hears_its_own_output(daemon, pipewire, input):
    serve(daemon, pipewire.start(), input=input, output={"pipewire": "speakers"})
    if input is SINK:
        pipewire.run("pw-link", "speakers:monitor_FL", "firstream.main:playback_FL")
    wait_for(lambda: "would howl" in daemon.status()["detail"])
    wait_for(lambda: not pipewire.links() & TO_SPEAKERS)


def test_a_named_card_is_never_replaced_and_is_found_again(daemon, pipewire):
    pipewire.start().plug("dac", node_description="Topping D10 USB")
    serve(daemon, pipewire, output={"device": "Topping D10"})
    with play_through(pipewire):
        hears(pipewire, is_lowpassed, "dac:monitor_FL")
        pipewire.plug("twin", node_description="Topping D10 USB")
        pipewire.unplug("dac")
        wait_for(lambda: daemon.status()["state"] == "no_device")
        assert not pipewire.listen("speakers:monitor_FL", "twin:monitor_FL").any()
        daemon.client.use("identity")
        pipewire.plug("dac", node_description="Topping D10 USB")
        hears(pipewire, is_unfiltered, "dac:monitor_FL")
        assert daemon.status()["connected_to"]["output"] == ["dac"]


def test_default_follows_the_users_choice_and_stays_filtered(daemon, pipewire):
    pipewire.start().plug("headphones")
    pipewire.choose_default("sink", "speakers")
    serve(daemon, pipewire)
    with play_through(pipewire):
        hears(pipewire, is_lowpassed)
        pipewire.choose_default("sink", "headphones")
        hears(pipewire, is_lowpassed, "headphones:monitor_FL")
        pipewire.unplug("headphones")
        hears(pipewire, is_lowpassed)
        pipewire.plug("headphones")
        hears(pipewire, is_lowpassed, "headphones:monitor_FL")
        children = daemon.children()
        daemon.kill()
        wait_for(lambda: not any(map(is_running, children)))
        hears(pipewire, is_unfiltered, "headphones:monitor_FL")
    assert not pipewire.node("firstream.main")


def test_a_channel_map_leaves_the_other_channels_silent_in_bypass_too(daemon, pipewire):
    pipewire.start().plug("interface", "AUX0 AUX1 AUX2 AUX3")
    serve(daemon, pipewire, output={"pipewire": "interface", "channel_map": [3, 1]})
    ports = [f"interface:monitor_AUX{number}" for number in range(4)]
    with play_through(pipewire, tones() * [1, 0.5]):
        for bypass, check in ((False, is_lowpassed), (True, is_unfiltered)):
            daemon.client.set(bypass=bypass)
            hears(pipewire, check, ports[3])
            heard = pipewire.listen(*ports)
            assert check(heard[:, 1], -6.02) and not heard[:, [0, 2]].any()


def test_the_sink_has_the_cards_layout_unless_the_design_splits_channels(daemon, pipewire):
    pipewire.start().plug("cinema", "FL FR RL RR FC LFE")
    serve(daemon, pipewire, output={"pipewire": "cinema"})
    assert ("firstream.main.output:output_FL", "cinema:playback_FL") in pipewire.links()
    assert "firstream.main:playback_LFE" in pipewire.run("pw-link", "--input")
    with play_through(pipewire, tones(channels=6) * [0, 0, 0, 1, 0, 0]):
        hears(pipewire, is_lowpassed, "cinema:monitor_LFE")
    daemon.stop()
    serve(
        daemon,
        pipewire,
        output={"pipewire": "cinema"},
        design={"type": "crossover", "frequencies": [300, 3000]},
    )
    assert (daemon.status()["channels"], daemon.status()["output_channels"]) == (2, 6)
    assert "tweeters" in str(daemon.refusal("set", bypass=True, gain_db=-3))
    assert (daemon.status()["bypass"], daemon.status()["gain_db"]) == (False, 0)


def test_a_new_quantum_a_new_rate_and_a_restart_are_survived(daemon, pipewire):
    serve(daemon, pipewire.start())
    daemon.client.set(gain_db=-6)
    with play_through(pipewire):
        pipewire.force("quantum", 2048)
        hears(pipewire, lambda heard: is_lowpassed(heard, -6))
        pipewire.force("rate", 96_000)
        wait_for(lambda: daemon.status()["sample_rate"] == 96_000)
        hears(pipewire, lambda heard: is_lowpassed(heard, -6, 96_000), rate=96_000)
    pipewire.stop()
    wait_for(lambda: daemon.status()["state"] == "no_device")
    pipewire.start()
    with play_through(pipewire):
        hears(pipewire, lambda heard: is_lowpassed(heard, -6))
    assert daemon.status()["sample_rate"] == 48_000


def test_a_stream_with_a_rate_of_its_own_keeps_it(daemon, pipewire):
    serve(daemon, pipewire.start(), sample_rate=32_000)
    with play_through(pipewire):
        hears(pipewire, is_lowpassed)
    assert daemon.status()["sample_rate"] == 32_000


def test_a_file_at_another_rate_plays_at_its_pitch(daemon, pipewire):
    soundfile.write(daemon.folder / "in.wav", tones(seconds=1, rate=22_050), 22_050, "FLOAT")
    serve(daemon, pipewire.start(), input={"file": "in.wav", "loop": True}, buffer_ms=300)
    hears(pipewire, is_lowpassed)
    assert (daemon.status()["sample_rate"], daemon.status()["output_sample_rate"]) == (22_050, 48_000)
    assert "22050 Hz is converted" in daemon.log


def test_a_crash_of_the_cards_process_is_logged_with_its_signal_and_output(daemon, pipewire):
    pipewire.start().env["PYTHONFAULTHANDLER"] = "1"
    serve(daemon, pipewire)
    os.kill(daemon.child_hosting("CardSession"), signal.SIGSEGV)
    daemon.wait_for_log("the card's process was ended by SIGSEGV; its last output was: ")
    wait_for(lambda: daemon.status()["state"] == "running")
    with play_through(pipewire):
        hears(pipewire, is_lowpassed)


def test_devices_lists_nodes_with_a_line_that_works(daemon, pipewire):
    pipewire.start().plug("dac", node_description='My "DAC": 1')
    listed = firstream("devices", env=pipewire.env).stdout
    assert 'input: {pipewire: "mic"}' in listed
    line = next(line for line in listed.splitlines() if "output: " in line and "DAC" in line)
    daemon.run("-d", "identity", "--desktop", "--output", line.partition("output: ")[2], env=pipewire.env)
    assert daemon.status()["connected_to"]["output"] == ["dac"]
    entries = json.loads(firstream("devices", "--json", env=pipewire.env).stdout)
    assert [entry["outputs"] for entry in entries if entry["name"] == "speakers"] == [2]


def test_under_pw_jack_a_stop_waits_for_no_drivers_figure(daemon, pipewire):
    require("pw-jack", "pipewire-jack")
    pipewire.start().env.pop("JACK_NO_START_SERVER")
    pipewire.env |= {"LD_LIBRARY_PATH": pipewire.run("pw-jack", "printenv", "LD_LIBRARY_PATH").strip()}
    pipewire.env.pop("JACK_DEFAULT_SERVER")
    ports = {"input": {"jack": ["mic:capture_MONO"]}, "output": {"jack": ["speakers:playback_FL"]}}
    for ends in (ports, {"input": {"device": "mic"}, "output": {"device": "speakers"}}):
        serve(daemon, pipewire, **ends)
        with pipewire.speaking(tones(channels=1)):
            hears(pipewire, is_lowpassed)
            pipewire.unplug("speakers")
            wait_for(lambda: daemon.status()["state"] == "no_device")
            pipewire.plug("speakers")
            hears(pipewire, is_lowpassed)
        assert daemon.status()["latency_ms"] < 200
        daemon.stop()


def test_the_first_spectrum_is_of_the_sound_that_is_playing(daemon, pipewire):
    daemon.run("-d", "{type: identity, gain_db: -6}", "--desktop", "--rate", "48k", env=pipewire.start().env)
    with pipewire.playing(tones((1000,), 30, 48_000), target="firstream.main"):
        wait_for(lambda: daemon.status()["peak_db"] > -30)
        spectrum = daemon.client.call("spectrum")
    top = np.argmax(spectrum["output_db"])
    assert spectrum["frequency_hz"][top] == pytest.approx(1000, rel=0.02)
    assert spectrum["input_db"][top] - spectrum["output_db"][top] == pytest.approx(6, abs=0.2)
    # A dropout on a busy machine lowers the tone. A tap that had only just begun would show none.
    assert TONE_DB - 15 < spectrum["input_db"][top] < TONE_DB + 1
