"""The studies that the CAISO Market Surveillance Committee asks for."""

from counterflow import hookimpl
from counterflow_plugins.studies.floors import Floors
from counterflow_plugins.studies.hasp_only import HaspOnly
from counterflow_plugins.studies.old_and_new import OldAndNew
from counterflow_plugins.studies.ramp_treatments import RampTreatments
from counterflow_plugins.studies.reference_inflation import ReferenceInflation
from counterflow_plugins.studies.rtpd_errors import RtpdErrors


@hookimpl
def counterflow_studies() -> dict[str, type]:
    return {
        "rtpd-errors": RtpdErrors,
        "hasp-only": HaspOnly,
        "reference-inflation": ReferenceInflation,
        "floors": Floors,
        "old-and-new": OldAndNew,
        "ramp-treatments": RampTreatments,
    }
