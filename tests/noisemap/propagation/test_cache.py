import numpy as np

from noisemap.propagation.cache import ArrayCache

ARRAYS = np.arange(24.0).reshape(2, 4, 3), np.zeros(0, np.uint8), np.array([1, 2], np.int8)


def test_a_damaged_file_gives_either_what_was_saved_or_nothing(tmp_path):
    cache, path = ArrayCache(tmp_path, ".tile"), tmp_path / "key.tile"
    cache.save("key", *ARRAYS)
    saved = path.read_bytes()
    flipped = [saved[:n] + bytes([saved[n] ^ 0x11]) + saved[n + 1 :] for n in range(len(saved))]
    absent = 0
    for data in [saved, *flipped, *(saved[:n] for n in range(0, len(saved), 17))]:
        path.write_bytes(data)
        if (loaded := cache.load("key")) is None:
            assert data != saved
            absent += 1
            continue
        for found, expected in zip(loaded, ARRAYS, strict=True):
            np.testing.assert_array_equal(found, expected, strict=True)
    assert absent > len(saved) / 2


def test_a_file_of_pickled_objects_is_not_loaded(tmp_path):
    with (tmp_path / "key.tile").open("wb") as file:
        np.savez(file, np.array([{}], object), "key")
    assert ArrayCache(tmp_path, ".tile").load("key") is None
