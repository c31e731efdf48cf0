"""How much feedback the converter's filter bears, with readings up to three samples late."""

from math import cos, exp, inf, pi, sin, sqrt

from pvsim_controllers.converter_law import ConverterLaw
from pvsim_controllers.interface import Ratings

_MOST_TRIM = 0.6
_LEAST_SLOPE = 0.01  # of I/V: the cells' shunts damp the filter where noise hides their slope
_LEAST_STRIDE, _LONGEST_MOVE = 0.08, 0.3  # of Voc, and s across it: a search pays for slow moves
_FASTEST_DAMPED = 0.6  # rad of ringing in a sample; beyond it a delay could reverse the damping


class LoopGains:
    """The regulator's gains at one operating point, from the averaged circuit around it."""

    def __init__(self, ratings: Ratings) -> None:
        self._ratings, self._law = ratings, ConverterLaw(ratings)
        self.trim = self.dcm_trim = 0.0  # share of a miss that one reading takes up
        self.trim_every = 1  # samples
        self.pull = self.load_pull = 0.0  # A/V drawn for an error: in DCM, and through the load
        self.charging = 0.0  # A into the input capacitor for each V that it lags its mean
        self.mean_share = 1.0  # of a new reading in that mean
        self.inertia = 0.0  # V across the inductor for each A that the array leads its mean
        self.current_share = 1.0  # of a new reading in that mean
        self.foresight = 1.0  # share of the output's steady voltage, beside its reading
        self.damping = self.stiffening = 0.0  # duty for each V of the swing, and of the error
        self.swing_share = 1.0  # of a new reading in the mean that the swing is taken from
        self.rise = self.fall = inf  # V in a sample, for a synchronous converter

        self._period = self._conductance = 0.0  # s; the array's A/V
        self._into = self._off = 1.0  # shares of a period for which the inductor meets each port
        self._omega = self._decay = self._rate = 0.0  # 1/s: the ringing, its decay, and the pull
        self._share = 1.0  # of the ringing's voltage, across the array
        self._series = 0.0  # Ω that the ringing's current meets

    def tune(
        self,
        period: float,
        duty: float,
        depth: float,
        v: float,
        i: float,
        slopes: tuple[float, float],
        load: float,
    ) -> None:
        """For a sample time (s), the duty of CCM, and the share `depth` by which DCM's is less.

        The array is at `v` (V) and `i` (A), with `Knee.slopes` (A/V); the `load` is in Ω.
        """
        ratings, law = self._ratings, self._law
        if ratings.input_capacitance <= 0 or ratings.inductance <= 0:  # the filter is unknown
            self.trim = self.dcm_trim = min(_MOST_TRIM, 40 * period)
            return
        duty = min(max(duty, 0.05), 0.95)
        self._period, self._conductance = period, max(i, 0.02 * ratings.i_sc) / v
        self._into = duty if law.chops_input else 1.0
        self._off = 1 - duty if law.chops_output else 1.0
        self._find_ringing(max(slopes[1], _LEAST_SLOPE * self._conductance), load)
        self._tune_damping(v)
        if ratings.synchronous:
            self._tune_strides()
        self._tune_pulls(depth, load)
        self._tune_trims(slopes[0], load)

    def _find_ringing(self, slope: float, load: float) -> None:
        """The inductor rings with both capacitors in series, unless the load shorts the second."""
        ratings = self._ratings
        c_in, henries = ratings.input_capacitance, ratings.inductance
        elastance, lag = self._into * self._into / c_in, load * ratings.output_capacitance
        referred = load * (self._off / ratings.turns_ratio) ** 2  # Ω
        omega, behind = sqrt(elastance / henries), 0.0
        for _ in range(3):
            behind = referred * lag * omega * omega / (1 + (omega * lag) ** 2)
            omega = sqrt((elastance + behind) / henries)
        self._omega, self._share = omega, elastance / (elastance + behind)
        self._series = ratings.resistance + referred / (1 + (omega * lag) ** 2)
        by_array = self._share * min(slope, self._conductance) / c_in
        self._decay = 0.5 * (self._series / henries + by_array)

    def _tune_damping(self, v: float) -> None:
        """A resistance in series with the inductor, made from the capacitor's current."""
        omega, share, angle = self._omega, self._share, self._omega * self._period
        ratio = min(0.6, 0.075 / angle, 0.9 * (_FASTEST_DAMPED - angle))
        lead = 2.9 * angle  # rad, for the middle of the delays
        if self._law.chops_input:  # the duty also draws on the capacitor directly, which leads
            direct = self._conductance / (omega * self._ratings.input_capacitance)
            ratio = min(ratio, 0.15 / (direct * share), 0.8 * (0.8 * _FASTEST_DAMPED - angle))
            if direct * angle > 0.5:
                ratio = 0.0
            lead = max(lead - 0.7 * direct, 1.5 * angle)
        ratio -= 0.5 * self._decay / omega
        self.damping = self.stiffening = 0.0
        if ratio > 0:
            gain = 2 * ratio * self._into * self._off / (share * v)
            self.swing_share = min(1.0, 6 * angle)
            self.damping = gain * cos(lead) * self.swing_share / angle
            self.stiffening = -gain * sin(lead) * share
            self._decay += 0.5 * ratio * omega

    def _tune_strides(self) -> None:
        """A step rings the inductor's current backwards: at once if up, on the rebound if down."""
        ratings, reactance = self._ratings, self._omega * self._ratings.inductance
        stride = 0.5 * ratings.i_sc * (reactance + self._series) / (self._into * self._into)
        stride = max(stride, ratings.v_oc * max(_LEAST_STRIDE, self._period / _LONGEST_MOVE))
        self.rise = stride * min(1.0, self._omega * self._period / pi)
        self.fall = self.rise * exp(min(0.5 * pi * self._series / reactance, 5.0))

    def _tune_pulls(self, depth: float, load: float) -> None:
        """Proportional action, where the converter sets a current and a capacitor lags it."""
        period, conductance, share = self._period, self._conductance, self._share
        c_in, lag = self._ratings.input_capacitance, load * self._ratings.output_capacitance
        self._rate = min(0.15 / period, 0.5 * self._omega, 30 * conductance / c_in)
        self.mean_share = min(1.0, 7 * self._rate * period)
        self.charging = c_in * self.mean_share / period
        # Near the boundary the converter may really be in CCM, where the duty acts at once.
        pull, harmless = self._rate * c_in, 0.7 * conductance * self._off
        self.pull = min(pull, max(harmless, pull * (5 * depth - 0.5))) if depth > -0.1 else 0.0
        # Feedback through the load must not undo more than half of the ringing's decay.
        margin = 0.5 * self._decay * max(period, 2 / self._omega)
        self.load_pull = min(pull, 2 * conductance * margin / share)
        read = exp(-6 * period / lag) if lag > 0 else 0.0
        if self._omega * period > 0.4 and read * (1 - share) > margin:
            read = margin / (1 - share)
        self.foresight = 1 - read

    def _tune_trims(self, slope: float, load: float) -> None:
        """Integral action, slower than the ringing decays and than inductor and capacitor lag."""
        ratings, period, conductance = self._ratings, self._period, self._conductance
        c_in, squared = ratings.input_capacitance, self._into * self._into
        henries = ratings.inductance / squared  # as the array sees it, like the next
        referred = load * (self._off / ratings.turns_ratio) ** 2 / squared
        angle, settling = self._omega * period, self._decay * period
        resistance = 1 / max(slope, conductance)
        if load * ratings.output_capacitance < period:
            resistance += referred
        trim = max(settling / self._share, 0.3 * sqrt(settling * min(angle, 1.0)))
        trim = min(trim, _MOST_TRIM, 0.3 * angle, 0.5 * period * resistance / henries)
        if referred * conductance > 0.3:  # the load is no stiff voltage
            trim = min(trim, (0.3 * self._rate + conductance / c_in) * period)
        self.current_share = min(1.0, 10 * trim)
        self.inertia = henries * self.current_share / period
        self.trim_every = every = 4 if period < 5e-4 else 1  # saves time where samples are many
        self.trim = min(_MOST_TRIM, every * trim)
        self.dcm_trim = min(_MOST_TRIM, every * period * (0.5 * self.pull + conductance) / c_in)
