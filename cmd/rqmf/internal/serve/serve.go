// Package serve answers the Python package's requests, so that Python needs no
// codec and no parser of its own.
//
// A request or a reply is the length of its head (4 bytes) and of its body
// (8 bytes), little-endian, then the head, a JSON object, then the body.
//
//	op        request                          reply
//	header    body: an image                   width, height, grey, orientation
//	decode    rgba, upright; body: an image    the same; body: pixels
//	read      rgba, upright; body: a ticket    the same, icc, values; body: pixels, masks
//	describe  body: a ticket                   orientation, columns
//	members   body: a ticket                   suffixes, sizes; body: their contents
//	kept      body: a dataset, a file's name   body: its content
//	boxes     body: a dataset, a choice        images, classes; body: their boxes
//	captions  the same                         images; body: their captions
//	encode    width, height, options; pixels   body: an image
//	inputs    body: a folder, a labels file    images, warnings; body: labels and paths
//	order     images, seed, epoch              body: the epoch's order, in int64
//	batch     a batchRequest; body: a recipe,  id, faults, values; body: crops, views, masks
//	          tickets
//	views     the same, with one ticket        sizes, icc, values; body: views, masks
//
// Requests and replies take turns, except that a batch is answered when it is
// full, so that several can be on their way. A ticket comes from [WriteIndex].
//
// Pixels that fit in the shared memory are decoded straight into it. The reply
// then leaves them out of its body, and gives their length as "shared".
//
// A request that fails gets a reply with only "error" and "damaged". The two sides ship in
// one wheel, so none of this is a promise.
package serve

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/internal/load"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

// Python runs a server for each worker and thread, so a single image keeps to one core.
const workers = 1

type request struct {
	Op            string
	Width, Height int
	ShortSide     int
	Options       profile.Options
	Orientation   int
	RGBA, Upright bool
	WithICC       bool
	Images        uint32
	Seed, Epoch   uint64
	batchRequest
}

type imageReply struct {
	Width       int  `json:"width"`
	Height      int  `json:"height"`
	Grey        bool `json:"grey"`
	Orientation int  `json:"orientation"`
	Shared      int  `json:"shared,omitempty"`

	ICC       []byte `json:"icc,omitempty"`
	Values    []any  `json:"values,omitempty"`
	MaskBytes int    `json:"maskBytes,omitempty"`
}

type server struct {
	shared  []byte
	stored  []byte
	pixels  []byte // reused for replies where there is no shared memory
	turned  []byte
	worker  load.Worker
	recipes recipes
	reader  dataset.Reader
	batches batches

	out     io.Writer
	writing sync.Mutex
}

// Run answers the requests on in until it ends, and does not wait for unfinished
// batches. Shared is memory that the client also sees, or nil. A client that
// will ask for batches gives the number of workers for them.
func Run(ctx context.Context, in io.Reader, out io.Writer, shared []byte, batchWorkers int) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s := &server{shared: shared, out: out, recipes: recipes{}}
	if batchWorkers > 0 {
		in = polled(in)
		s.batches = batches{shared: shared, reader: &s.reader, reply: s.reply}
		s.batches.start(ctx, batchWorkers)
		defer close(s.batches.tasks)
	} else {
		in = quietly(in)
		defer s.reader.Close()
	}
	var head, body bytes.Buffer
	for in := bufio.NewReader(in); ; {
		if err := readMessage(in, &head, &body); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		fields, data, err := s.answer(ctx, head.Bytes(), body.Bytes())
		switch {
		case ctx.Err() != nil:
			return ctx.Err() // with no reply, which makes Python ask a new server
		case err != nil:
			fields, data = map[string]any{"error": err.Error(), "damaged": errors.Is(err, profile.ErrDamaged)}, nil
		case fields == nil:
			continue
		}
		if err := s.reply(fields, data); err != nil {
			return err
		}
	}
}

func (s *server) reply(fields any, body ...[]byte) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return writeMessage(s.out, fields, body...)
}

// answer returns no fields if the reply will come later.
func (s *server) answer(ctx context.Context, head, body []byte) (fields any, data []byte, err error) {
	var r request
	if err := json.Unmarshal(head, &r); err != nil {
		return nil, nil, err
	}
	switch r.Op {
	case "header":
		h, err := codec.ReadHeader(body)
		return describe(h), nil, err
	case "decode":
		return s.decode(r, body)
	case "read":
		return s.read(ctx, r, body)
	case "describe":
		reply, err := s.describeSample(ctx, body)
		return reply, nil, err
	case "boxes", "captions":
		return gather(ctx, r.Op, string(body))
	case "members":
		return s.members(ctx, body)
	case "kept":
		data, err := readKept(ctx, string(body))
		return struct{}{}, data, err
	case "encode":
		data, err := encode(ctx, r, body)
		return struct{}{}, data, err
	case "inputs":
		return listInputs(ctx, string(body))
	case "order":
		return struct{}{}, appendInts(nil, load.Order(int(r.Images), r.Seed, r.Epoch)...), nil
	case "views":
		return s.views(ctx, r, body)
	case "batch":
		recipe, tickets, err := s.recipes.cut(&r, body)
		if err == nil {
			err = s.batches.add(r.batchRequest, recipe, tickets)
		}
		return nil, nil, err
	}
	return nil, nil, fmt.Errorf("this rqmf does not know the request %q", r.Op)
}

func describe(h codec.Header) imageReply {
	return imageReply{Width: h.Width, Height: h.Height, Grey: h.Grey, Orientation: h.Orientation}
}

func (s *server) decode(r request, data []byte) (imageReply, []byte, error) {
	dst := s.shared
	if len(dst) == 0 {
		dst = s.pixels
	}
	pixels, err := codec.Decoder{Workers: workers, RGBA: r.RGBA}.Decode(dst, data)
	if err != nil {
		return imageReply{}, nil, err
	}
	reply := describe(pixels.Header)
	if r.Upright && reply.Orientation > 1 {
		size := len(pixels.Pix) / (reply.Width * reply.Height)
		s.turned, reply.Width, reply.Height = raster.Upright(s.turned, pixels.Pix, reply.Width, reply.Height, size, reply.Orientation)
		copy(pixels.Pix, s.turned)
		reply.Orientation = 0
	}
	if len(s.shared) == 0 {
		s.pixels = pixels.Pix
	} else if &pixels.Pix[0] == &s.shared[0] {
		reply.Shared = len(pixels.Pix)
		return reply, nil, nil
	}
	return reply, pixels.Pix, nil
}

func encode(ctx context.Context, r request, pixels []byte) ([]byte, error) {
	if min(r.Width, r.Height) < 1 || max(r.Width, r.Height) > raster.MaxSide {
		return nil, fmt.Errorf("the image is %d x %d, but each side must be 1 to %d", r.Width, r.Height, raster.MaxSide)
	}
	area := r.Width * r.Height
	if len(pixels) == 0 || len(pixels)%area != 0 || len(pixels) > 4*area {
		return nil, fmt.Errorf("%d bytes are not %d x %d pixels", len(pixels), r.Width, r.Height)
	}
	encoder, err := profile.NewEncoder(r.Options, nil, workers)
	if err != nil {
		return nil, err
	}
	img := raster.FromPixels(pixels, r.Width, r.Height, len(pixels)/area)
	defer img.Release()
	img.Orientation = r.Orientation
	shrunk := resize.ShortSide(img, r.ShortSide, r.Options.InputLayout())
	defer shrunk.Release()
	encoded, err := encoder.Encode(ctx, shrunk)
	return encoded.Data, err
}
