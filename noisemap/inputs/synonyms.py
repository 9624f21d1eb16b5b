"""What other people call our columns. These names are suggested in messages and by `init`, and never read unasked."""

from itertools import product

from gis_io.tabular.column_names import plain

_OTHER_NAMES = {
    "HEIGHT": "hgt h hauteur haut hohe hoehe hoogte altura altezza hojd hoejde hoyde korkeus wysokosc vyska "
    "bldg_height building_height b_height measuredheight wall_height barrier_height geb_hoehe rel_height",
    "FLOORS": "levels building_levels storeys stories num_floors n_floors nb_floors etages nb_etages nombre_d_etages "
    "niveaux geschosse stockwerke bouwlagen plantas piani",
    "POP": "population inhabitants residents people persons inhab habitants nb_hab einwohner ew bewohner inwoners "
    "habitantes poblacion abitanti",
    "DWELLINGS": "households homes flats apartments logements nb_logts nombre_de_logements wohnungen "
    "woningen viviendas",
    "USE": "usage function building building_use type nutzung",
    "ALPHA": "absorption abs absorb absorptionsgrad",
    "G": "g_factor g_value g_val ground_factor ground_g bodenfaktor bodemfactor",
    "SIGMA": "resistivity flow_resistivity",
    "MATERIAL": "surface cover landcover type class",
    "AADT": "adt aadf tmja mja dtv imd tgm etmaal daily_traffic traffic_daily vehicles_per_day all_motor_vehicles",
    "HEAVY_PCT": "heavy_percent heavy_share pct_heavy percent_heavy hgv_pct pct_hgv hgv_percent hgv_share truck_pct "
    "pct_trucks truck_share pc_pl pct_pl ratio_pl lkw_anteil sv_anteil",
    "SPEED": "maxspeed speed_limit speedlim spd velocity vmax vitesse vit geschwindigkeit tempo snelheid velocidad "
    "velocita kmh",
    "PVMT": "pavement surface road_surface revetement belag wegdek",
    "WIDTH": "road_width largeur breite breedte ancho anchura larghezza",
    "SLOPE": "gradient grade pente steigung pendiente pendenza",
    "TUNNEL": "is_tunnel tunel galleria",
    "BRIDGE": "is_bridge pont brucke bruecke brug puente ponte",
    "NAME": "nom naam nombre nome district district_name label bezirk quartier",
    "ELEVATION": "elev altitude alt ele z height contour level cote hohe hoehe hoogte cota quota prop_value",
}
_FLOWS = {
    "LV": "lv light light_vehicles car cars vl pkw",
    "MV": "mv medium medium_vehicles",
    "HGV": "hgv heavy heavy_vehicles truck trucks lorries pl lkw",
    "WAV": "wav moped mopeds",
    "WBV": "wbv motorcycle motorcycles motorbikes",
    "TV": "tv total all flow vehicles veh traffic q kfz",
}
_PERIODS = {"D": "d day j jour t tag", "E": "e eve evening s soir a abend", "N": "n night nuit nacht"}


def _synonyms() -> dict[str, frozenset[str]]:
    names = {ours: theirs.split() for ours, theirs in _OTHER_NAMES.items()}
    for (flow, kinds), (letter, periods) in product(_FLOWS.items(), _PERIODS.items()):
        pairs = list(product(kinds.split(), periods.split()))
        names[f"{flow}_{letter}"] = [f"{kind}_{period}" for kind, period in pairs]
        names[f"{flow}_{letter}"] += [f"{period}_{kind}" for kind, period in pairs if len(period) > 1]
        names[f"{flow}_SPD_{letter}"] = [f"{kind}_speed_{period}" for kind, period in pairs]
        names[f"{flow}_SPD_{letter}"] += [f"speed_{kind}_{period}" for kind, period in pairs]
    for letter, band in product((*_PERIODS, ""), (63, 125, 250, 500, 1000, 2000, 4000, 8000)):
        names[f"HZ{letter}{band}"] = [f"lw{letter}{band}"]
    # A shapefile keeps ten characters of a name.
    return {
        ours: frozenset(plain(name[:cut]) for name in theirs for cut in (None, 10)) for ours, theirs in names.items()
    }


#: For each of our columns, other names in the form of `plain`.
SYNONYMS = _synonyms()

#: Words for the use of a building, as cadastres and OpenStreetMap have them.
USE_WORDS = {
    "residential": "residential house houses apartments apartment detached semidetached_house terrace bungalow "
    "dormitory dwelling farm home housing mixed",
    "school": "school kindergarten college university education",
    "hospital": "hospital clinic",
    "other": "other non-residential non_residential nonresidential commercial industrial industry office retail "
    "warehouse garage garages shed barn church cathedral chapel public civic service hotel agricultural",
}
