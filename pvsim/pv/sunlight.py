"""From the sun and horizontal irradiance to the light on a plane and the cells' temperature.

The models are pvlib's. Angles are in degrees, azimuths clockwise from north, light in W/m².
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pvsim.pv.module import Floats

SkyModel = Literal["perez", "haydavies", "isotropic"]
Mounting = Literal["open-rack", "roof", "insulated"]

_SAPM_NAMES = {
    "open-rack": "open_rack_glass_polymer",
    "roof": "close_mount_glass_glass",
    "insulated": "insulated_back_glass_polymer",
}
_TIMES_AT_ONCE = 50_000
_MINUTE = 60.0  # s


class Site(NamedTuple):
    latitude: float
    longitude: float
    altitude: float | None = None  # m; None takes it from pvlib's map


class Sky(NamedTuple):
    """Global horizontal, direct normal and diffuse horizontal irradiance."""

    ghi: Floats
    dni: Floats
    dhi: Floats


@dataclass(frozen=True, eq=False)
class SunPath:
    """The sun over a site at some times."""

    site: Site
    start: dt.datetime  # t = 0, with its zone
    times: Floats  # s

    @cached_property
    def _index(self) -> pd.DatetimeIndex:
        return pd.Timestamp(self.start).tz_convert("UTC") + pd.to_timedelta(self.times, unit="s")

    @cached_property
    def _location(self) -> Any:
        from pvlib.location import Location

        return Location(self.site.latitude, self.site.longitude, altitude=self.site.altitude)

    @cached_property
    def _position(self) -> pd.DataFrame:
        starts = range(0, len(self.times), _TIMES_AT_ONCE)
        parts = (self._index[first : first + _TIMES_AT_ONCE] for first in starts)
        return pd.concat(map(self._location.get_solarposition, parts))

    @property
    def zenith(self) -> Floats:
        """As seen, with refraction."""
        return np.asarray(self._position["apparent_zenith"])

    @property
    def azimuth(self) -> Floats:
        return np.asarray(self._position["azimuth"])

    @property
    def height(self) -> Floats:
        """The sine of the elevation; 0 at night."""
        return np.asarray(np.cos(np.radians(self.zenith)).clip(0))

    @cached_property
    def extraterrestrial(self) -> Floats:
        """The normal irradiance above the atmosphere."""
        from pvlib.irradiance import get_extra_radiation

        return np.asarray(get_extra_radiation(self._index))

    def clear_sky(self) -> Sky:
        """By Ineichen and Perez, with the site's usual Linke turbidity for the season."""
        found = self._location.get_clearsky(self._index, solar_position=self._position)
        return Sky(*(found[name].fillna(0.0).to_numpy() for name in Sky._fields))

    def completed(
        self, ghi: Floats | None = None, dni: Floats | None = None, dhi: Floats | None = None
    ) -> Sky:
        """All three from any two, or from the global irradiance alone by Erbs's model."""
        from pvlib.irradiance import erbs

        if ghi is None:
            assert dni is not None
            assert dhi is not None
            ghi = dni * self.height + dhi
        if dni is None and dhi is None:
            split = erbs(ghi, self.zenith, self._index.day_of_year.to_numpy())
            return Sky(ghi, split["dni"], split["dhi"])
        if dni is None:  # at the horizon this divides two small errors
            direct = (ghi - dhi).clip(0) / np.maximum(self.height, 1e-3)  # type: ignore[operator]
            dni, dhi = (
                np.where(self.zenith < 87, np.minimum(direct, self.extraterrestrial), 0),
                None,
            )
        dni = np.where(self.height > 0, dni, 0.0)
        return Sky(ghi, dni, (ghi - dni * self.height).clip(0) if dhi is None else dhi)


class PlaneLight(NamedTuple):
    incident: Floats  # all that falls on the glass
    beam: Floats  # what reaches the cells straight from the sun
    diffuse: Floats  # what reaches them from the sky and the ground


@dataclass(frozen=True)
class Plane:
    tilt: float
    azimuth: float
    albedo: float = 0.2
    sky_model: SkyModel = "perez"

    def light(self, sun: SunPath, sky: Sky, reflection: bool = False) -> PlaneLight:
        """With `reflection`, less what the glass reflects beyond its share at normal incidence."""
        from pvlib import iam, irradiance

        angles = self.tilt, self.azimuth, sun.zenith, sun.azimuth
        with np.errstate(all="ignore"):  # Perez's model divides by the diffuse light
            found = irradiance.get_total_irradiance(
                *angles,
                sky.dni,
                sky.ghi,
                sky.dhi,
                sun.extraterrestrial,
                albedo=self.albedo,
                model=self.sky_model,
            )
        beam, dome, ground = (
            np.nan_to_num(found[f"poa_{part}"]).clip(0)
            for part in ("direct", "sky_diffuse", "ground_diffuse")
        )
        incident = beam + dome + ground
        if not reflection:
            return PlaneLight(incident, beam, dome + ground)
        passed = iam.marion_diffuse("physical", self.tilt)
        diffuse = dome * passed["sky"] + ground * passed["ground"]
        return PlaneLight(incident, beam * iam.physical(irradiance.aoi(*angles)), diffuse)

    def sky_behind(self, sun: SunPath, incident: Floats) -> Sky:
        """The sky that puts this light on the plane under Erbs's model, by bisection."""
        low, high = np.zeros(len(incident)), 1.2 * sun.extraterrestrial * sun.height + 50
        for _ in range(24):
            middle = (low + high) / 2
            dim = self.light(sun, sun.completed(middle)).incident < incident
            low, high = np.where(dim, middle, low), np.where(dim, high, middle)
        return sun.completed(low)

    def towards(self, sun: SunPath) -> Floats:
        """(times, 3): unit vectors to the sun; right along the rows, level to the back, and up."""
        zenith, turn = np.radians(sun.zenith), np.radians(sun.azimuth - self.azimuth)
        level = -np.sin(zenith)
        return np.column_stack([level * np.sin(turn), level * np.cos(turn), np.cos(zenith)])


def window_means(times: Floats, values: Floats, middles: Floats, width: float) -> Floats:
    """The means of a series over `width` (s) around each of `middles`, as far as it reaches."""
    if width == 0:
        return np.interp(middles, times, values)
    from scipy.integrate import cumulative_trapezoid

    integral = cumulative_trapezoid(values, times, initial=0)
    first, last = (np.clip(middles + half, times[0], times[-1]) for half in (-width / 2, width / 2))
    gained = np.interp(last, times, integral) - np.interp(first, times, integral)
    return np.asarray(gained / np.maximum(last - first, 1e-9))


def cell_temperature(
    times: Floats, incident: Floats, air: Floats, wind: Floats, mounting: Mounting, lag: bool
) -> Floats:
    """In °C, by the Sandia model, from the air's (°C) and the wind at 10 m (m/s).

    With `lag` it follows the light over some minutes, by Prilliman's model.
    """
    from pvlib import temperature

    values = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_SAPM_NAMES[mounting]]
    steady = np.asarray(temperature.sapm_cell(incident, air, wind, **values))
    if not lag:
        return steady
    minutes = np.arange(times[0], times[-1] + _MINUTE, _MINUTE)
    index = pd.to_datetime(_MINUTE * np.arange(len(minutes) + 20), unit="s")
    # The module has settled before the first reading.
    means = (window_means(times, series, minutes, _MINUTE) for series in (steady, wind))
    heat, breeze = (pd.Series(np.pad(m[:-1], (20, 1), "edge"), index) for m in means)
    return np.interp(times, minutes, temperature.prilliman(heat, breeze).to_numpy()[20:])
