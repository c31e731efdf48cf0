"""The Gymnasium environment."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import pvsim
from helpers import pvlib_maximum, scenario
from pvsim.gym import MpptEnv


def episode(env, seed, action=0.5):
    steps = [(env.reset(seed=seed)[0], 0.0, False, False, {})]
    while not steps[-1][3]:
        steps.append(env.step(np.full(env.action_space.shape, action)))
    assert not any(terminated or info for _, _, terminated, _, info in steps)
    return np.array([[*observation, reward] for observation, reward, *_ in steps])


@pytest.mark.parametrize("action", ["voltage", "duty"])
def test_gymnasiums_checker_has_no_remark(action):
    with warnings.catch_warnings(action="error"):
        check_env(gymnasium.make("pvsim.gym:pvsim/MPPT-v0", action=action).unwrapped)


def test_each_reset_has_new_shade_and_a_seed_repeats_it():
    env = MpptEnv(scenario(duration=1, array={"series": 6}, sensors={"current_noise": 0.01}))
    runs, maxima = [], []
    for seed in (3, None, 3, None):
        runs.append(episode(env, seed))
        maxima.append(env.result().samples["p_gmpp"].round(6).unique().tolist())
    assert np.array_equal(runs[:2], runs[2:]) and maxima[:2] == maxima[2:]
    assert len({*maxima[0], *maxima[1]}) == 4


def test_the_reward_is_the_measured_power_whatever_the_maximum():
    case = scenario(duration=1, conditions=[{"irradiance": 500}], sensors={"gain": {"i_pv": 1.1}})
    env = MpptEnv(case, random_shade=False)
    rated = env.ratings
    rows = episode(env, 0, 2 * pvsim.curve(case).v_mp / rated.v_oc - 1)[1:]
    expected = 1.1 * pvlib_maximum(500, 25) / pvlib_maximum(1000, 25)
    assert rows[-1, -1] == pytest.approx(expected, rel=1e-3)
    seen = rows[:, 0] * rated.v_oc * rows[:, 1] * rated.i_sc / rated.p_mp
    assert rows[:, -1] == pytest.approx(seen, rel=1e-5)


def test_the_observation_does_not_foretell_shade():
    def rows(share):
        shade = [{"modules": 1, "share": share, "start": 0.52}]
        case = scenario(duration=1, array={"series": 3}, conditions=[{"shade": shade}])
        return episode(MpptEnv(case, random_shade=False), 0)

    light, deep = rows(0.8), rows(0.2)
    assert light[:11] == pytest.approx(deep[:11], abs=1e-6)
    assert light[-1, -1] > 2 * deep[-1, -1]


@pytest.mark.parametrize("name", ["mixed-array", "cross-tied", "passing-clouds", "four-switch"])
def test_random_shade_leaves_the_hardware_and_the_light(name):
    own = pvsim.load_scenario(name, {"duration": 0.3})
    env = MpptEnv(own, action="duty")
    episode(env, 1, 0.0)
    drawn = env.result().scenario
    for time in (0, 0.29):
        before, after = (s.system.array.conditions for s in (own, drawn))
        clear = [
            (c.unshaded or c).at(time)[0][(c.unshaded or c).channel_of] for c in (before, after)
        ]
        assert clear[1] == pytest.approx(clear[0])
        assert (after.at(time)[0][after.channel_of] < 0.86 * clear[1]).any()


def test_bad_input_is_named():
    with pytest.raises(pvsim.InputError, match="must be voltage or duty"):
        MpptEnv(action="current")
    with pytest.raises(pvsim.InputError, match="2 channels"):
        MpptEnv("four-switch")
    env = MpptEnv(scenario())
    with pytest.raises(pvsim.PvsimError, match="reset"):
        env.step([0])
    env.reset()
    for action in ([np.nan], [0, 0]):
        with pytest.raises(pvsim.InputError, match="action"):
            env.step(action)
