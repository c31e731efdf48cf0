"""The profiles of signals that depend on time alone."""

from pvsim.formats.simulink.profiles.profile import Profile
from pvsim.formats.simulink.profiles.tracing import obstacle, physical_profile, profile_of

__all__ = ["Profile", "obstacle", "physical_profile", "profile_of"]
