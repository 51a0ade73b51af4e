"""``sofdesign complib``: browse and install the COMPlib benchmark plants."""

import argparse

from sofdesign.cli.arguments import Commands
from sofdesign.cli.output import print_table, show, tell
from sofdesign.cli.plants import plain_warnings
from sofdesign.errors import InputError


def register(commands: Commands) -> None:
    """Add the subcommand and its actions."""
    parser = commands.add_parser(
        "complib",
        help="list, describe or install the COMPlib plants",
        description="The COMPlib benchmark plants, by F. Leibfritz and W. Lipinski.",
    )
    parser.set_defaults(run=run)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    actions.add_parser("list", help="list the plants and their sizes").set_defaults(action=_list)

    info = actions.add_parser("info", help="describe a plant, with its reference norms")
    info.add_argument("name", metavar="NAME", help="a name such as AC3, in any letter case")
    info.set_defaults(action=_info)

    install = actions.add_parser("install", help="download or import the data")
    install.add_argument(
        "source",
        nargs="?",
        metavar="ZIP|FOLDER|URL",
        help="a copy of the original distribution (default: download it)",
    )
    install.set_defaults(action=_install)


def run(arguments: argparse.Namespace) -> int:
    """Carry out the chosen action."""
    from complib_data import ComplibError

    try:
        arguments.action(arguments)
    except ComplibError as error:
        raise InputError(str(error)) from error
    return 0


def _list(_: argparse.Namespace) -> None:
    from complib_data import catalogue

    rows = [(e.name, e.nx, e.nw, e.nu, e.nz, e.ny, e.description) for e in catalogue()]
    print_table([("name", "nx", "nw", "nu", "nz", "ny", "description"), *rows])


def _info(arguments: argparse.Namespace) -> None:
    from complib_data import best_known, entry, location, published

    plant = entry(arguments.name)
    rows = [
        ("family", plant.family),
        ("sizes", f"nx={plant.nx}, nw={plant.nw}, nu={plant.nu}, nz={plant.nz}, ny={plant.ny}"),
        ("data", str(location() or "not installed; run `sofdesign complib install`")),
    ]
    for objective in ("h2", "hinf"):
        if best := best_known(plant.name, objective):
            rows.append((f"best known {objective}", f"{best.value:.6g} ({best.origin})"))
        rows += [
            (f"published {objective}", f"{p.value:.6g} (order {p.order}, {p.solver}; {p.source})")
            for p in published(plant.name, objective)
        ]
    show(f"{plant.name}: {plant.description}")
    print_table(rows)


def _install(arguments: argparse.Namespace) -> None:
    from complib_data import install, location

    with plain_warnings():
        folder = install(arguments.source)
    show(f"COMPlib is installed in {folder}")
    if location() != folder:
        tell(f"while SOFDESIGN_COMPLIB is set, {location()} is read")
