"""Everyday words for large groups of organisms, such as birds and orchids."""

import re

from mpmdb.core.connections import literal

_FISH = (
    "actinopterygii actinopteri teleostei chondrichthyes elasmobranchii holocephali sarcopterygii "
    "cephalaspidomorphi petromyzonti myxini"
)
_REPTILES = "reptilia testudines squamata crocodylia"
# Each group's words, and the taxa or growth forms that it holds, at any rank. A word that is also
# part of many common names, such as frog or grass, stands for its group only in the plural.
_GROUPS = {
    "animals animal": "animalia",
    "vertebrates vertebrate": f"mammalia aves amphibia {_REPTILES} {_FISH}",
    "invertebrates invertebrate": "arthropoda mollusca cnidaria porifera annelida echinodermata "
    "nematoda rotifera bryozoa platyhelminthes thaliacea ascidiacea",
    "mammals mammal": "mammalia",
    "bats": "chiroptera",
    "carnivores": "carnivora",
    "marsupials marsupial": "diprotodontia dasyuromorphia didelphimorphia peramelemorphia",
    "primate": "primates",
    "rodents rodent": "rodentia",
    "whales cetaceans": "cetacea delphinidae balaenidae balaenopteridae phocoenidae physeteridae",
    "birds bird": "aves",
    "songbirds songbird passerines": "passeriformes",
    "reptiles reptile": _REPTILES,
    "turtles": "testudines",
    "amphibians amphibian": "amphibia",
    "frogs": "anura",
    "fish fishes": _FISH,
    "insects insect": "insecta",
    "beetles": "coleoptera",
    "spiders": "araneae",
    "crustaceans crustacean": "malacostraca branchiopoda maxillopoda copepoda hexanauplia",
    "molluscs mollusc mollusks mollusk": "mollusca",
    "corals": "anthozoa",
    "sponges": "porifera",
    "plants": "plantae",
    "trees": "tree",
    "shrubs": "shrub",
    "herbs": "herbaceous_perennial annual",
    "annuals": "annual",
    "succulents": "succulent",
    "epiphytes": "epiphyte",
    "conifers conifer": "pinopsida pinales pinaceae cupressaceae taxaceae araucariaceae "
    "podocarpaceae",
    "cycads cycad": "cycadopsida cycadales zamiaceae cycadaceae",
    "palms": "arecaceae",
    "orchids": "orchidaceae",
    "cacti cactuses": "cactaceae",
    "grasses": "poaceae",
    "legumes legume": "fabaceae",
    "ferns": "fern polypodiopsida",
    "mosses": "bryophyta bryopsida",
    "lichens": "lichen",
    "seaweeds seaweed": "algae",
}
_TAXA = "[kingdom, phylum, taxon_class, taxon_order, family_accepted, organism_type]"
GROUPS = {word: taxa.split() for words, taxa in _GROUPS.items() for word in words.split()}


def groups_in(text: str) -> str:
    """Return SQL, on a matrix with its family, for those words of a text that name its groups."""
    words = (word for word in re.findall(r"\w+", text.lower()) if word in GROUPS)
    taxa = f"string_split(replace(lower(array_to_string({_TAXA}, '|')), ' ', '_'), '|')"
    cases = [f"if(list_has_any({taxa}, {GROUPS[word]}), {literal(word)}, NULL)" for word in words]
    return f"concat_ws(' ', {', '.join(cases)})" if cases else "''"
