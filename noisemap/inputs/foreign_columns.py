"""The names, in the form of `plain`, and the values by which unread columns are recognised.

They serve only to warn. They are meant to cover traffic models, cadastres and other noise programs.
"""

import re
from itertools import product
from typing import NamedTuple

from engine.bands import OCTAVES_NOMINAL_HZ
from gis_io.tabular.column_names import plain
from noisemap.inputs.synonyms import SYNONYMS


def _names(text: str) -> frozenset[str]:
    """Return some names, whole and as a shapefile cuts them."""
    return frozenset(plain(name[:cut]) for name in text.split() for cut in (None, 10))


#: A word that turns the name of a column into that of the other direction.
REVERSE = _names(
    "r rev reverse reversed back backward bwd bw ba tf opp opposite return ret retour inv inverse gegen gegenrichtung "
    "gr rueck ruck terug"
)
_OPPOSITES = (
    "ab:ba ft:tf fwd:bwd fwd:rev fw:bw f:b f:r forward:backward forward:reverse hin:rueck hin:ruck hin:gegen h:r "
    "heen:terug aller:retour nb:sb eb:wb north:south east:west northbound:southbound eastbound:westbound in:out "
    "inbound:outbound up:down pos:neg left:right dir1:dir2 dir0:dir1 ri1:ri2 r1:r2 richtung1:richtung2 "
    "sens1:sens2 ij:ji"
)
OPPOSITES = frozenset(frozenset(pair.split(":")) for pair in _OPPOSITES.split())

ABSENT_IF_YES = _names(
    "underground is_underground below_ground subterranean unterirdisch souterrain ondergronds demolished "
    "is_demolished abgerissen razed removed is_removed deleted is_deleted planned is_planned geplant proposed "
    "is_proposed inactive disabled fictif"
)
ABSENT_IF_NO = _names("active is_active aktiv actief enabled exists existing is_existing above_ground in_service")
#: In German cadastres, 1200 is below the surface.
ALKIS_POSITION = _names("ofl lageZurErdoberflaeche")
#: Columns in which a negative number is below the ground.
VERTICAL_ORDER = _names("layer z_level rel_hoogte relatievehoogteligging")
STATUS_COLUMN = re.compile(
    r"stat(us|e|ut|o)|lifecycle|condition|zustand|^etat|estado|phase|^(location|lage|position|verticalpos\w*)$|"
    r"^(building|highway|railway|type|class|fclass|kind)$"
)
ABSENT_WORDS = re.compile(
    r"underground( \w+)?|below ground|subway|unterirdisch|souterrain|ondergronds|demolished|razed|destroyed|removed|"
    r"dismantled|abgerissen|abgebrochen|demoli|detruit|demolido|(pand )?gesloopt|niet gerealiseerd pand|"
    r"pand ten onrechte opgevoerd|bouwvergunning verleend|planned|proposed|projected|not built|geplant|in planung|"
    r"projektiert|gepland|en projet|proyectado|inactive|decommissioned|stillgelegt"
)

_POSITIONS = "possol|positionparrapportausol|positionp"
STRUCTURE_COLUMN = re.compile(
    rf"brunnel|struct(ure|type|uretype)?|bauwerk|kunstbaute|kunstwerk|ouvrage|franchisst|roadstruct(ure)?|roadflags|"
    rf"type|roadtype|linktype|{_POSITIONS}"
)
_STRUCTURE_WORDS = {"TUNNEL": r"tunn?el|galleria", "BRIDGE": r"bridge|viadu[ck]t?|brue?cke|pont|brug|puente"}


def names_structure(ours: str, column: str, text: str) -> bool:
    """Return whether the text in a column says that a road is a TUNNEL, or a BRIDGE."""
    if re.fullmatch(_POSITIONS, column):
        return bool(re.fullmatch(r"-\d" if ours == "TUNNEL" else r"[1-9]", text))
    return bool(re.search(rf"(?<![a-z])({_STRUCTURE_WORDS[ours]})(?![a-z])", text))


_FURTHER_NAMES = {
    "TUNNEL": "in_tunnel tunnel_flag tunnel_yn tunnel_ind has_tunnel covered",
    "BRIDGE": "on_bridge bridge_flag bridge_yn bridge_ind has_bridge viaduct elevated is_elevated",
    "HEIGHT": "ha h_rel rel_h iso_h hrel rel_hoehe relh bldgheight bld_height bldg_ht bld_hgt heightroof roof_height "
    "height_agl mean_height height_mean height_max max_height relhmax relh2 wandhoehe gebhoehe objekthoehe "
    "rec_height receiver_height src_height source_height screen_height hoogte_a altezza_m",
    "POP": "einw einwohnerzahl pop_total total_pop tot_pop num_people occupants n_inhab inhabitant bewoners",
    "DWELLINGS": "n_dwellings num_dwellings units_res res_units wohneinheiten",
    "ALPHA": "alfa alfal alfar alpha_l alpha_r wall_alpha alpha_wall abs_coef abs_coeff absorptie",
    "G": "bodemfact gfactor ground_absorption",
    "AADT": "totintens volume vol vol_day daily_flow awt aawt dtvw",
    "SPEED": "freespeed v0prt vpkw v_pkw v_car car_speed avg_speed mean_speed posted_speed speed_avg v85 vzul",
    "WIDTH": "carriageway_width fahrbahnbreite largeur_de_chaussee wegbreedte",
    "SLOPE": "steig helling incline laengsneigung",
    "AZIMUTH": "yaw bearing",
}
DAILY_HEAVY_FLOW = _names(
    "trucks lorries hgv hgvs all_hgvs heavy heavy_vehicles aadtt truck_aadt aadt_truck aadt_hgv hgv_aadt aadt_heavy "
    "aadt_combi dtv_sv dtv_lkw lkw sv tmja_pl mja_pl imd_pesados"
)
#: Vehicle categories and periods as Dutch programs and opeNoise have them.
_CATEGORIES = {"LV": "lv 1", "MV": "mv 2", "HGV": "zv 3", "WAV": "4a", "WBV": "mr 4b"}
_HEAVY_SPEEDS = "vlkw v_lkw truck_speed speed_truck hgv_speed speed_hgv maxspeed_hgv heavy_speed speed_heavy vit_pl"


def _lookalikes() -> dict[str, frozenset[str]]:
    names = dict(_FURTHER_NAMES)
    for letter, period in zip("DEN", ("day", "eve", "ni"), strict=True):
        for ours, codes in _CATEGORIES.items():
            named = [f"{code}{end}" for code, end in product(codes.split(), (letter, period)) if code.isalpha()]
            numbered = f"{letter}{codes.split()[-1]}"
            names[f"{ours}_{letter}"] = " ".join([*named, *(f"flow{name}" for name in named), f"{numbered}n"])
            names[f"{ours}_SPD_{letter}"] = " ".join([*(f"v{name}" for name in named), f"{numbered}s"])
        names[f"HGV_SPD_{letter}"] += f" {_HEAVY_SPEEDS}"
    for band in OCTAVES_NOMINAL_HZ:
        names[f"ALPHA{band:.0f}"] = f"abs{band:.0f} alfa{band:.0f} absorb{band:.0f}"
    return {ours: SYNONYMS.get(ours, frozenset()) | _names(names.get(ours, "")) for ours in {*names, *SYNONYMS}}


#: For each of our columns, its synonyms and further names that are too unsure for `init` to go by.
LOOKALIKES = _lookalikes()


class UnsupportedColumn(NamedTuple):
    """A kind of column that cannot simply be read as one of ours."""

    tables: tuple[str, ...]
    name: re.Pattern[str]
    subject: str
    advice: str
    neutral: tuple[float, ...] = (0,)  # numbers that would change nothing
    words: str = ""  # a pattern, if it is text and not a number that matters
    unless: tuple[str, ...] = ()  # columns of ours that settle the matter


UNSUPPORTED = (
    UnsupportedColumn(
        ("buildings", "barriers"),
        re.compile(r"refl(ection|exion|ectie)?(loss|verlust|factor|coef+)?[lr]?(\d+k?)?|reflverl|rv"),
        "how much the walls reflect",
        "Give the share of the energy that they absorb as ALPHA.",
        unless=("ALPHA", "ALPHA500", "MATERIAL"),
    ),
    UnsupportedColumn(
        ("buildings",),
        re.compile(r"minheight|buildingminlevel|minfloor"),
        "the height of an open space below the building",
        "Buildings stand on the ground here, so leave out those that sound passes under.",
    ),
    UnsupportedColumn(
        ("roads", "roads.traffic"),
        re.compile(r"surface|roadsurface|surfacetype|pavement|revetement|belag|wegdek|wegdektype|stro|deckschicht"),
        "a surface that is louder or quieter than the reference",
        "Give its code as PVMT.",
        words=r"^nl\d\d$|cobble|sett|paving.?stone|pflaster|paves?\b|klinker|elementen|porous|zoab|offenporig",
        unless=("PVMT",),
    ),
    UnsupportedColumn(
        ("roads", "roads.traffic"),
        re.compile(r"p[12]?[ten]|p[12]?(tag|nacht|abend)|(pct?|perc)(hg?v|pl)[den]|(hg?v|heavy)(pct?|share)[den]"),
        "the share of heavy vehicles in one period",
        'Give their hourly flow, with a formula such as HV_D = "TV_D * share / 100" for each period.',
        unless=("HV_D", "HGV_D"),
    ),
    UnsupportedColumn(
        ("roads", "roads.traffic"),
        re.compile(r"(hz|lw)[den]?(63|1000)|lwa?[den]|lme[ten]|dstro|cwegdek|correction|korrektur|corrdb"),
        "an emission level or a correction to it",
        "The emission of a road comes from its traffic here. Lines with a given power belong under [[sources]].",
    ),
    UnsupportedColumn(
        ("sources",),
        re.compile(
            r"(operating|operation|op|on|run)(time|hours)\w*|duty(cycle)?|einwirkzeit\w*|teinw\w*|betriebszeit\w*|"
            r"bedrijfsduur\w*|hours(day|evening|night|[den])"
        ),
        "operating times",
        "Sources run all the time here, so give the mean power of each period, as HZD63, HZE63, HZN63 and so on.",
        neutral=(1, 24, 100),
        unless=("HZN1000",),
    ),
    UnsupportedColumn(
        ("sources",),
        re.compile(r"k0|ki|kt|cb[dean]|correction|korrektur|corrdb|penalty|zuschlag|attenuation|reduction|daempfung"),
        "a correction to the sound power",
        'Add it to the power in each band, with formulas such as HZ63 = "HZ63 + correction".',
    ),
    UnsupportedColumn(
        ("sources",),
        re.compile(r"dirid"),
        "the number of a directivity",
        "Give the sources of each directivity their own [[sources]], with its table.",
    ),
)
