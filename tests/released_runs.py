"""The runs whose summaries commit 3536dff kept in streams/checkpoint_format_1.

A file's key holds its absolute path and its times, which no checkout keeps. So the files are pretended.
"""

import os
from types import SimpleNamespace

import numpy as np

import sphere_ec as sec

FILES = [f"/pretended/{k}.npy" for k in range(4)]
SPHERE = sec.Sphere(2, mask=np.arange(48) != 7)
DOMAINS = {
    "sphere": SPHERE,
    "grid": sec.Grid((6, 8), spacing=(1, 2), periodic=(True, False)),
    "mesh": sec.Mesh([[k, k + 1, k + 2] for k in range(46)], vertices=[[k // 2, k % 2] for k in range(48)]),
}


def field(k, domain):
    return ((np.arange(48) ** 2 * (k + 3) + k) % 53 / 8).reshape(domain.shape)


def pretend(patch, sources):
    """Make FILES seem to exist, for the module `sources`. Returns the list of those that are read."""
    stat, read = os.stat, []

    def pretended_stat(path, **options):
        is_ours = str(path) in FILES
        return (
            SimpleNamespace(st_size=512, st_ino=0, st_mtime_ns=1, st_ctime_ns=2) if is_ours else stat(path, **options)
        )

    def pretended_read(path, domain, *_, **__):
        read.append(path)
        return field(FILES.index(path), domain)

    patch.setattr(os, "stat", pretended_stat)
    patch.setattr(f"{sources}.read_onto", pretended_read)
    return read


def of_files(name, **options):
    return lambda folder: sec.compare(field(9, DOMAINS[name]), FILES, DOMAINS[name], checkpoint=folder, **options)


def of_skies(folder):
    skies = sec.simulate.skies(4, SPHERE, cl=[0, 1, 1, 1, 1, 1], rng=0)
    return sec.compare(field(9, SPHERE), skies, SPHERE, standardize="each", checkpoint=folder)


RUNS = {
    "sphere": of_files("sphere"),
    "grid": of_files("grid", fwhm=2, standardize="each"),
    "mesh": of_files("mesh"),
    "skies": of_skies,
}
