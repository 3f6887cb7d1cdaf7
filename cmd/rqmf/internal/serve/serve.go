// Package serve answers the Python package's requests, so that Python needs no
// codec and no parser of its own.
//
// Requests and replies take turns. Each is the length of its head (4 bytes) and
// of its body (8 bytes), little-endian, then the head, a JSON object, then the body.
//
//	op      request                          reply
//	header  body: an image                   width, height, grey, orientation
//	decode  rgba; body: an image             the same; body: pixels
//	encode  width, height, options; pixels   body: an image
//	list    body: a dataset's path           images, classes, listing; body: labels and names
//	read    rgba, index, listing; the path   as for decode
//	inputs  body: a folder, a labels file    images, warnings; body: labels and paths
//
// Pixels that fit in the shared memory are decoded straight into it. The reply
// then has no body, and gives their length as "shared".
//
// A request that fails gets a reply with only "error". The two sides ship in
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

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/image/raster"
)

// Python runs a server for each worker and thread, so each keeps to one core.
const workers = 1

type request struct {
	Op            string
	Width, Height int
	Options       codec.Options
	RGBA          bool
	Index         int
	Listing       string
}

type imageReply struct {
	Width       int  `json:"width"`
	Height      int  `json:"height"`
	Grey        bool `json:"grey"`
	Orientation int  `json:"orientation"`
	Shared      int  `json:"shared,omitempty"`
}

type server struct {
	shared   []byte
	pixels   []byte // reused for replies where there is no shared memory
	datasets datasets
}

// Run answers the requests on in until it ends. Shared is memory that the
// client also sees, or nil.
func Run(ctx context.Context, in io.Reader, out io.Writer, shared []byte) error {
	s := server{shared: shared, datasets: datasets{}}
	defer s.datasets.close()
	var head, body bytes.Buffer
	for in := bufio.NewReader(quietly(in)); ; {
		if err := readMessage(in, &head, &body); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		fields, data, err := s.answer(ctx, head.Bytes(), body.Bytes())
		if ctx.Err() != nil {
			return ctx.Err() // with no reply, which makes Python ask a new server
		}
		if err != nil {
			fields, data = map[string]string{"error": err.Error()}, nil
		}
		if err := writeMessage(out, fields, data); err != nil {
			return err
		}
	}
}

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
		return s.decode(body, r.RGBA)
	case "encode":
		data, err := encode(ctx, r, body)
		return struct{}{}, data, err
	case "list":
		return s.datasets.list(string(body))
	case "inputs":
		return listInputs(ctx, string(body))
	case "read":
		return s.read(string(body), r)
	}
	return nil, nil, fmt.Errorf("this rqmf does not know the request %q", r.Op)
}

func describe(h codec.Header) imageReply {
	return imageReply{Width: h.Width, Height: h.Height, Grey: h.Grey, Orientation: h.Orientation}
}

func (s *server) decode(data []byte, rgba bool) (imageReply, []byte, error) {
	dst := s.shared
	if len(dst) == 0 {
		dst = s.pixels
	}
	pixels, err := codec.Decoder{Workers: workers, RGBA: rgba}.Decode(dst, data)
	if err != nil {
		return imageReply{}, nil, err
	}
	reply := describe(pixels.Header)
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
	if len(pixels) != area && len(pixels) != 3*area {
		return nil, fmt.Errorf("%d bytes are not %d x %d pixels of grey or RGB", len(pixels), r.Width, r.Height)
	}
	encoder, err := codec.NewEncoder(r.Options, nil, workers)
	if err != nil {
		return nil, err
	}
	img := raster.FromPixels(pixels, r.Width, r.Height, len(pixels)/area)
	defer img.Release()
	encoded, err := encoder.Encode(ctx, img)
	return encoded.Data, err
}
