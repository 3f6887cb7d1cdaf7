package serve

import (
	"context"
	"encoding/binary"
	"strings"

	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
)

type inputsReply struct {
	Images   int      `json:"images"`
	Warnings []string `json:"warnings"`
}

// listInputs finds and labels images as a job would. A zero byte parts the path
// of their folder from that of the labels file, which may be empty.
func listInputs(ctx context.Context, paths string) (inputsReply, []byte, error) {
	folder, labels, _ := strings.Cut(paths, "\x00")
	listing, err := source.List(ctx, []string{folder}, stored.With(source.Options{Labels: labels}))
	if err != nil {
		return inputsReply{}, nil, err
	}
	body := labelsAndNames(listing.Len(), func(i int) (int, string) { return listing.Label(i), listing.Path(i) })
	return inputsReply{listing.Len(), listing.Warnings}, body, nil
}

// labelsAndNames has each label in 8 bytes, and then each name with a zero byte after it.
func labelsAndNames(count int, image func(i int) (label int, name string)) []byte {
	body := make([]byte, 8*count)
	for i := range count {
		label, name := image(i)
		binary.NativeEndian.PutUint64(body[8*i:], uint64(label))
		body = append(append(body, name...), 0)
	}
	return body
}
