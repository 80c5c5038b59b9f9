"""RTS-GMLC's reserve products, their requirements, and a free offer from each eligible unit."""

from collections.abc import Mapping, Sequence

from counterflow import RawTable, some, suggest
from counterflow_plugins.readers.assembly import Assembly, SeriesTable
from counterflow_plugins.readers.rts_gmlc.folder import Folder, Row
from counterflow_plugins.readers.rts_gmlc.series import Series


def read_reserves(
    folder: Folder, series: Series, units: Sequence[Row], area_of: Mapping[str, str], categories: set[str]
) -> dict[str, RawTable]:
    products, offers = Assembly(folder.find("reserves.csv")), Assembly(folder.find("gen.csv"))
    requirements = SeriesTable(products.file, "reserve_requirements", series.timeline)
    for product in folder.optional_rows(
        "reserves.csv", "Reserve Product", ["Timeframe (sec)", "Requirement (MW)"]
    ):
        name, areas = product.text("Reserve Product"), product.names("Eligible Regions")
        for area in sorted(set(areas) - set(area_of.values())):
            raise product.error(
                "Eligible Regions", f"no bus is in area {area}", suggest(area, set(area_of.values()))
            )
        products.add(
            "reserve_products",
            product.line,
            product=name,
            rank=1,  # equal ranks do not substitute for one another
            direction=product.text("Direction").lower(),
            response_min=product.number("Timeframe (sec)") / 60,
        )
        series_mw = series.take("Reserve", name, "Requirement")
        requirements.add(
            product=name,
            zone=areas[0] if len(areas) == 1 else None,  # several areas are kept to by who offers
            mw=product.number("Requirement (MW)") if series_mw is None else series_mw,
        )
        eligible = product.names("Eligible Device SubCategories")
        if unknown := sorted(set(eligible) - categories):
            folder.warnings.append(
                f"{products.file}: {name} is open to {some(unknown)}, but gen.csv has no such Category."
            )
        for unit in units:
            if unit.text("Category") in eligible and area_of.get(unit.text("Bus ID")) in areas:
                resource, mw = unit.text("GEN UID"), unit.number("PMax MW")
                offers.add("reserve_offers", unit.line, resource=resource, product=name, mw=mw, price=0.0)
    return products.tables() | offers.tables() | requirements.tables()
