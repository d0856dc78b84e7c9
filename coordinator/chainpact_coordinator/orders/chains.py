"""The chains that links form: who answers before whom, and when each seller could deliver."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import networkx as nx

from chainpact_coordinator.negotiation.survey import survey
from chainpact_coordinator.orders.book import Contracts, Link, link_of
from chainpact_coordinator.partners import Partners
from chainpact_proto.messages.values import Description, Outlook


def between_parts(descriptions: Mapping[str, Description], contracts: Contracts) -> list[Link]:
    """The parts of an owner order from each other too, if it has any contract."""
    owners = {node: told.owner for node, told in descriptions.items() if told.keeps_book}
    trading = {owners[node] for link in contracts for node in link[:2]}
    return [
        link
        for link in dict.fromkeys(link_of(k) for told in descriptions.values() for k in told.links)
        if owners.get(link[0]) in trading and owners[link[0]] == owners.get(link[1])
    ]


def deliverable(
    partners: Partners, descriptions: Mapping[str, Description], links: Iterable[Link]
) -> dict[Link, Outlook]:
    """When each seller could deliver, if these links are all that there are."""
    used = set(links)
    descriptions = {
        node: replace(
            told,
            links=tuple(
                link if link_of(link) in used else replace(link, seller="", buyer="")
                for link in told.links
            ),
        )
        for node, told in descriptions.items()
    }
    return {key[:4]: offer for key, offer in survey(partners, descriptions).offers.items()}


def waves(nodes: Iterable[str], links: Iterable[Link], sweeps: int = 1) -> list[list[str]]:
    """Nodes that can answer at once, sellers first. In a cycle they take turns."""
    graph: nx.DiGraph[str] = nx.empty_graph(list(nodes), nx.DiGraph)
    graph.add_edges_from(sorted(k[:2] for k in links if graph.has_node(k[0]) and k[1] in graph))
    cycles = nx.condensation(graph)
    found: list[list[str]] = []
    for generation in nx.topological_generations(cycles):
        groups = sorted(sorted(cycles.nodes[cycle]["members"]) for cycle in generation)
        turns = [group * sweeps if len(group) > 1 else group for group in groups]
        found += [
            [turn[at] for turn in turns if at < len(turn)] for at in range(max(map(len, turns)))
        ]
    return found
