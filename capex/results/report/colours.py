"""Each technology gets a colour, which is the customary one where its name tells its kind."""

import colorsys
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from capex.results.plan_rows import display_names

ACCENT, WARM, GREY, INK, ALARM = "#1f6f8b", "#e8871e", "#aab4bd", "#1c2733", "#d7263d"
PALETTE = (ACCENT, WARM, "#5b9a5b", "#8c6bb1", "#c9577b", "#4fb3bf", "#a6761d", "#6b7fd7", "#b5bd4c", "#7a6f67")
_CUSTOMARY = {
    "^unserved ": ALARM,
    "^(missed|curtailed) ": "#e58f9a",
    " lines$": "#8794a0",
    "solar|pv": "#f4c430",
    "offshore": "#28609e",
    "onshore|wind": "#6baed6",
    "electroly": "#8e6fc1",
    "hydrogen|h2": "#d178b5",
    "pumped": "#58c4b4",
    "hydro|reservoir|river": "#178a82",
    "batter|lithium": "#9ccc65",
    "nuclear": "#e8743b",
    "coal|lignite": "#55504c",
    "bio|wood|waste": "#4c8c3f",
    "heat|boiler": "#d9695f",
    "gas|cgt|methane": "#b5784a",
    "oil|diesel": "#7d5a68",
}
_LIGHTNESS_STEPS = (0, 0.14, -0.14, 0.24, -0.24)


def assign_colours(technologies: Iterable[str], details: Mapping[str, Any]) -> dict[str, str]:
    """Colour each technology or its group. Without a `colour` of the user's, those of one kind get shades of one."""
    names, styles = display_names(details, grouped=True), details.get("technologies", {})
    colours = {names.get(name, name): style["colour"] for name, style in reversed(styles.items()) if "colour" in style}
    used = Counter[str]()
    for technology in technologies:
        if (name := names.get(technology, technology)) in colours:
            continue
        base = next((colour for words, colour in _CUSTOMARY.items() if re.search(words, name.lower())), None)
        base = base or next((colour for words, colour in _CUSTOMARY.items() if re.search(words, technology)), None)
        if base is None:
            base = PALETTE[used[""] % len(PALETTE)]
            used[""] += 1
        colours[name] = _shade(base, _LIGHTNESS_STEPS[used[base] % len(_LIGHTNESS_STEPS)])
        used[base] += 1
    return colours


def _shade(colour: str, step: float) -> str:
    hue, lightness, saturation = colorsys.rgb_to_hls(*(byte / 255 for byte in bytes.fromhex(colour[1:])))
    shaded = colorsys.hls_to_rgb(hue, min(max(lightness + step, 0.12), 0.88), saturation)
    return "#" + bytes(round(255 * part) for part in shaded).hex()
