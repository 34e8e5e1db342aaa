import numpy as np
import pytest
import tifffile

from napari_ssmd.io.images.folders import find_images

OME = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'


def image(number, blocks):
    return (
        f'<Image ID="Image:{number}"><Pixels ID="Pixels:{number}" DimensionOrder="XYCZT" '
        f'Type="uint8" SizeX="8" SizeY="6" SizeC="{len(blocks)}" SizeZ="1" SizeT="1">'
        f"{''.join(blocks)}</Pixels></Image>"
    )


def write(path, values, body):
    pixels = np.stack([np.full((6, 8), value, np.uint8) for value in values])
    options = {"metadata": None, "compression": "zlib", "photometric": "minisblack"}
    tifffile.imwrite(path, pixels, description=OME.format(path.name, body), **options)


def found(folder):
    return [
        {field[:2]: stack[0].read(1)[0, 0] for field, stack in channel.stacks.items()}
        for channel in find_images(folder)[0].channels
    ]


@pytest.mark.parametrize("name", ["{well}.ome.tif", "{well}_w{channel}.ome.tif"])
def test_each_file_of_a_set_shows_its_own_pixels(tmp_path, name):
    files, body = {}, ""
    for number, well in enumerate(("A01", "B02"), 1):
        blocks = []
        for channel in (0, 1):
            file = name.format(well=well, channel=channel)
            pages = files.setdefault(file, [])
            blocks.append(
                f'<TiffData FirstC="{channel}" IFD="{len(pages)}">'
                f'<UUID FileName="{file}">urn:uuid:{file}</UUID></TiffData>'
            )
            pages.append(10 * number + channel)
        body += image(number, blocks)
    for file, pages in files.items():
        write(tmp_path / file, pages, body)
    assert found(tmp_path) == [{("A01", 0): 10, ("B02", 0): 20}, {("A01", 0): 11, ("B02", 0): 21}]


def test_series_are_sites(tmp_path):
    for well, values in (("A01", [1]), ("A02", [2, 3])):
        with tifffile.TiffWriter(tmp_path / f"{well}.ome.tif") as file:
            for value in values:
                file.write(np.full((6, 8), value, np.uint8))
    assert found(tmp_path) == [{("A01", 1): 1, ("A02", 1): 2, ("A02", 2): 3}]


@pytest.mark.parametrize("axes", ["TCZYX", "ZCTYX", "CTZYX"])
def test_planes_follow_the_dimension_order(tmp_path, axes):
    pixels = np.arange(2 * 3 * 4 * 30, dtype=np.uint16).reshape(2, 3, 4, 5, 6)
    stored = pixels.transpose(["TCZYX".index(axis) for axis in axes])
    tifffile.imwrite(
        tmp_path / "A01.ome.tif", stored, photometric="minisblack", metadata={"axes": axes}
    )
    channel = find_images(tmp_path)[0].channels[2]
    assert (channel.stacks["A01", 0, 1][1].read(1) == pixels[1, 2, 1]).all()


def test_a_plate_in_one_file_is_placed_by_its_metadata(tmp_path):
    wells = "".join(
        f'<Well Row="1" Column="{at + 2}">'
        f'<WellSample><ImageRef ID="Image:{at}"/></WellSample></Well>'
        for at in (0, 1)
    )
    images = "".join(image(at, [f'<TiffData IFD="{at}"/>']) for at in (0, 1))
    write(tmp_path / "plate.ome.tif", [5, 6], f"<Plate>{wells}</Plate>{images}")
    assert found(tmp_path) == [{("B03", 1): 5, ("B04", 1): 6}]


def test_channels_are_found_by_name_in_each_file(tmp_path):
    for well, names in {"B02": ["DAPI", "GFP"], "B03": ["GFP", "DAPI"]}.items():
        pixels = np.stack([np.full((6, 8), len(name), np.uint8) for name in names])
        metadata = {"axes": "CYX", "Channel": {"Name": names}}
        tifffile.imwrite(tmp_path / f"{well}.ome.tif", pixels, metadata=metadata)
    assert [set(channel.values()) for channel in found(tmp_path)] == [{4}, {3}]
