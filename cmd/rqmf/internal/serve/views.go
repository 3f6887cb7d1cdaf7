package serve

import (
	"context"
	"encoding/json"
	"errors"
	"image"

	"github.com/rqmf/rqmf/internal/base/reuse"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/load"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// recipes remembers recent recipes by their JSON, as reading one can take longer than following it.
type recipes map[string]load.Recipe

// cut reads the recipe that starts a request's body.
func (known recipes) cut(r *request, body []byte) (_ *load.Recipe, rest []byte, err error) {
	const most = 64
	text, rest := cutPart(body)
	recipe, isKnown := known[string(text)]
	if !isKnown {
		if err = json.Unmarshal(text, &recipe); err == nil {
			err = recipe.Validate()
		}
		if err != nil {
			return nil, nil, err
		}
		if len(known) == most {
			clear(known)
		}
		known[string(text)] = recipe
	}
	recipe.Seed, recipe.Epoch, recipe.Upright = r.Seed, r.Epoch, r.Upright
	return &recipe, rest, nil
}

// viewStarts returns where each view of so many images lies in memory, and then the end.
func viewStarts(recipe *load.Recipe, sizes []image.Point, images int) []int {
	const alignment = 64
	starts := make([]int, len(sizes)+1)
	for v, size := range sizes {
		starts[v+1] = starts[v] + (images*recipe.Views[v].Format.Bytes(size)+alignment-1)&^(alignment-1)
	}
	return starts
}

// readViewTargets gives the values of the first so many views, one view after another.
func readViewTargets(t ticket, sample shard.Sample, upright bool, w *load.Worker, views int) (all targets, err error) {
	for v := 0; v < views && err == nil; v++ {
		err = all.read(t.wants, sample, upright, w, v)
	}
	return all, err
}

type viewsReply struct {
	imageReply
	Sizes []image.Point `json:"sizes"`
}

// views makes those of one image, whose sizes need not be known before. With a Width, the image comes as RGB.
func (s *server) views(ctx context.Context, r request, body []byte) (reply viewsReply, pixels []byte, err error) {
	recipe, body, err := s.recipes.cut(&r, body)
	if err != nil {
		return reply, nil, err
	}
	var found targets
	switch {
	case len(r.Numbers) != 1 || r.TargetViews > len(recipe.Views) || r.Width != 0 && (r.Height < 1 || len(body) != 3*r.Width*r.Height):
		err = errors.New("the request does not describe an image")
	case r.Width == 0:
		reply.imageReply, found, err = s.start(ctx, r, recipe, body)
	default:
		img := raster.FromPixels(body, r.Width, r.Height, 3)
		defer img.Release()
		err = s.worker.StartDecoded(img, r.Numbers[0], recipe)
	}
	if err != nil {
		return reply, nil, err
	}
	for v := range recipe.Views {
		reply.Sizes = append(reply.Sizes, s.worker.Size(v))
	}
	starts := viewStarts(recipe, reply.Sizes, 1)
	dst := s.shared
	if end := starts[len(reply.Sizes)]; end <= len(dst) {
		reply.Shared = end
	} else {
		s.pixels = reuse.Slice(s.pixels, end)
		dst, pixels = s.pixels, s.pixels
	}
	for v, size := range reply.Sizes {
		err = errors.Join(err, s.worker.Write(dst[starts[v]:][:recipe.Views[v].Format.Bytes(size)], v))
	}
	reply.Values, reply.MaskBytes = found.values, len(found.masks)
	return reply, append(pixels, found.masks...), err
}

// start reads a ticket's sample, and starts the server's worker on it.
func (s *server) start(ctx context.Context, r request, recipe *load.Recipe, body []byte) (reply imageReply, found targets, err error) {
	t, sample, err := s.readAfresh(ctx, body, false)
	if err == nil {
		err = s.worker.Start(sample.Image, r.Numbers[0], recipe)
	}
	if err == nil && r.WithICC {
		reply.ICC, err = s.reader.ColourProfile(ctx, t.address, t.location)
	}
	if err != nil {
		return reply, found, err
	}
	if !r.Upright {
		reply.Orientation = frameOf(sample, false).Orientation
	}
	found, err = readViewTargets(t, sample, r.Upright, &s.worker, r.TargetViews)
	return reply, found, err
}
