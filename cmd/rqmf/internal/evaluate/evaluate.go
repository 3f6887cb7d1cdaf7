// Package evaluate measures a compressed dataset against its originals.
package evaluate

import (
	"context"
	"errors"
	"fmt"
	"image"

	"golang.org/x/sync/errgroup"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/oserr"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/metrics"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A Score is one image's figures, or why it has none.
type Score struct {
	Name string  `json:"name"`
	BPP  float64 `json:"bpp"`
	PSNR float64 `json:"psnr"`
	SSIM float64 `json:"ssim"`
	Err  error   `json:"-"`
}

// Dataset scores each image of d, on decoder.Workers goroutines, and calls step after each.
func Dataset(ctx context.Context, d *dataset.Dataset, originals *source.Listing, read imagefile.Options,
	decoder codec.Decoder, step func(),
) ([]Score, error) {
	scores := make([]Score, len(d.Images))
	imageOf := pair(d, originals)
	if len(imageOf) == 0 && len(d.Images) > 0 {
		return nil, fmt.Errorf("no original has the name of a compressed image, such as %s; give the inputs that compress was given",
			d.Images[0].Name)
	}
	for i, m := range d.Images {
		scores[i].Err = m.Blame(errors.New("no original has this name"))
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(decoder.Workers)
	decoder.Workers, read.Want = 1, raster.RGB
	shortSide := unknown
	if d.Manifest != nil && !d.Manifest.Mixed {
		shortSide = d.Manifest.Settings.ShortSide
	}
	reader := originals.NewReader(ctx)
	defer reader.Close()
	for input := 0; input < originals.Len() && ctx.Err() == nil; input++ {
		i, paired := imageOf[input]
		if !paired {
			continue
		}
		item, err := reader.Next(input)
		if err != nil {
			return nil, errors.Join(err, group.Wait())
		}
		group.Go(func() error {
			defer step()
			read := read
			read.NoBackground = read.NoBackground || read.Background == nil && showedHiddenColours(d, d.Images[i])
			original, err := readOriginal(item, read)
			if source.IsFatal(err) {
				return err
			} else if err != nil {
				scores[i].Err = fmt.Errorf("%s: %w", originals.Path(input), err)
				return nil
			}
			defer original.Release()
			if scores[i], err = score(original, d.Images[i], decoder, shortSide); err != nil {
				if scores[i].Err = d.Images[i].Blame(err); oserr.Passing(err) {
					return scores[i].Err
				}
			}
			return nil
		})
	}
	interrupted := ctx.Err()
	return scores, errors.Join(interrupted, group.Wait())
}

// showedHiddenColours reports whether a release that laid no image on a ground by default stored this one.
func showedHiddenColours(d *dataset.Dataset, m dataset.Image) bool {
	return m.Notes&shard.DroppedAlpha != 0 && d.Manifest != nil && !d.Manifest.Settings.Flatten
}

// pair returns, for each original that has one, the number of its compressed image.
func pair(d *dataset.Dataset, originals *source.Listing) map[int]int {
	if d.Single && originals.Len() == 1 {
		return map[int]int{0: 0}
	}
	byName := map[string][]int{}
	for i, m := range d.Images {
		byName[m.Name] = append(byName[m.Name], i)
	}
	imageOf := map[int]int{}
	// Without an index, an image is named after its key.
	fileKeys := shard.NewKeys(shard.Files, shard.ImageExt, originals.Len(), originals.Name)
	shardKeys := shard.NewKeys(shard.Shards, shard.ImageExt, originals.Len(), originals.Name)
	for input := range originals.Len() {
		for _, name := range []string{originals.Name(input), fileKeys.Key(input) + "." + shard.ImageExt, shardKeys.Key(input) + "." + shard.ImageExt} {
			if images := byName[name]; len(images) > 0 {
				imageOf[input], byName[name] = images[0], images[1:]
				break
			}
		}
	}
	return imageOf
}

func readOriginal(item *source.Item, read imagefile.Options) (*raster.Image, error) {
	content, err := item.Read(nil)
	if err != nil {
		return nil, err
	}
	img, _, err := imagefile.Decode(content.Image, read)
	return img, err
}

func score(original *raster.Image, m dataset.Image, decoder codec.Decoder, shortSide int) (Score, error) {
	data, err := m.Read(new([]byte))
	if err != nil {
		return Score{}, err
	}
	decoded, err := decoder.Decode(nil, data)
	if err != nil {
		return Score{}, err
	}
	width, height := decoded.Width, decoded.Height
	shrunk := shrink(original, image.Pt(width, height), shortSide)
	if shrunk.Width != width || shrunk.Height != height {
		return Score{}, fmt.Errorf("it is %d x %d, and the original %d x %d", width, height, original.Width, original.Height)
	}
	want, got := shrunk.Pack(nil), decoded.Pix
	if len(want) < len(got) {
		want = greyToRGB(want)
	} else if len(got) < len(want) {
		got = greyToRGB(got)
	}
	channels := len(want) / (width * height)
	return Score{
		Name: m.Name, BPP: m.BPP(),
		PSNR: metrics.PSNR(want, got, width, height, channels), SSIM: metrics.SSIM(want, got, width, height, channels),
	}, nil
}

// unknown stands for the short side of a dataset whose settings are not known.
const unknown = -1

// shrink does to an original what --short-side and then --max-side did, if they were given.
func shrink(original *raster.Image, stored image.Point, shortSide int) *raster.Image {
	if shortSide == unknown {
		if shortSide = min(stored.X, stored.Y); resize.ShortSideSize(image.Pt(original.Width, original.Height), shortSide) != stored {
			shortSide = 0
		}
	}
	return resize.MaxSide(resize.ShortSide(original, shortSide, raster.RGB), max(stored.X, stored.Y))
}

func greyToRGB(grey []byte) []byte {
	rgb := make([]byte, 0, 3*len(grey))
	for _, v := range grey {
		rgb = append(rgb, v, v, v)
	}
	return rgb
}
