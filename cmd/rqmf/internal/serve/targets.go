package serve

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"image"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/annotation"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/load"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A ticket's wants are parts, each of which is one of these letters and what it says.
const (
	wantColumn   = 'c' // a name; the value is the column's, or null; one of bytes is under the key shard.BinaryExt
	wantMember   = 't' // a suffix; the value is a string, a list of the bytes in Base64, or null
	wantMask     = 'm' // a name; the value is a maskValue
	wantBoxes    = 'b' // the image's part of the reply to "boxes"; the value is a boxesValue
	wantCaptions = 'j' // the image's part of the reply to "captions", which is the value
)

// A maskValue describes a mask. Masks follow one another at the end of a reply's body.
type maskValue struct {
	Type   string `json:"type"`
	Width  int    `json:"width"`
	Height int    `json:"height"`
}

type boxesValue struct {
	Boxes  []float32 `json:"boxes"` // four numbers for each
	Labels []int64   `json:"labels"`
}

// targets are what a ticket wants, as the views of its image show it.
type targets struct {
	values []any
	masks  []byte
}

// needsMembers tells whether the image's bytes are not enough.
func (t ticket) needsMembers() bool {
	for wants := t.wants; len(wants) > 0; {
		var want []byte
		if want, wants = cutPart(wants); len(want) == 0 || want[0] != wantBoxes && want[0] != wantCaptions {
			return true
		}
	}
	return false
}

// read makes masks and boxes follow a view of the image that w has started.
func (t *targets) read(wants []byte, sample shard.Sample, upright bool, w *load.Worker, view int) (err error) {
	var columns map[string]json.RawMessage
	for len(wants) > 0 && err == nil {
		var want []byte
		if want, wants = cutPart(wants); len(want) == 0 {
			return errTicket
		}
		var value any
		switch what := want[1:]; want[0] {
		case wantColumn:
			if columns == nil {
				columns = shard.Columns(sample.Extras)
			}
			if value = columns[string(what)]; sample.IsBinary(string(what)) {
				value = map[string]any{shard.BinaryExt: value}
			}
		case wantCaptions:
			value = json.RawMessage(bytes.Clone(what))
		case wantMember:
			value = memberValue(sample, string(what))
		case wantMask:
			value, err = t.addMask(sample, string(what), frameOf(sample, upright), w, view)
		default:
			value, err = moveBoxes(what, frameOf(sample, upright), w, view)
		}
		t.values = append(t.values, value)
	}
	return err
}

func frameOf(sample shard.Sample, upright bool) annotation.Frame {
	h, _ := codec.ReadHeader(sample.Image) // the image has been started
	return annotation.Frame{Stored: image.Pt(h.Width, h.Height), Orientation: h.Orientation, Upright: upright}
}

func memberValue(sample shard.Sample, suffix string) any {
	for _, member := range sample.Extras {
		if member.Ext != suffix {
			continue
		} else if text, isText := annotation.Text(member.Data); isText {
			return string(text)
		}
		return [][]byte{append([]byte(nil), member.Data...)}
	}
	return nil
}

var spareMasks = sync.Pool{New: func() any { return new([]byte) }}

func (t *targets) addMask(sample shard.Sample, name string, f annotation.Frame, w *load.Worker, view int) (maskValue, error) {
	spare := spareMasks.Get().(*[]byte) //nolint:errcheck // the pool holds nothing else
	defer spareMasks.Put(spare)
	mask, valueType, err := annotation.ReadMask(*spare, sample, name, f)
	if err != nil {
		return maskValue{}, err
	}
	*spare = mask.Pix
	size := w.Size(view)
	moved := make([]byte, size.X*size.Y*mask.Depth)
	if w.MoveMask(moved, view, mask); t.masks != nil {
		moved = append(t.masks, moved...)
	}
	t.masks = moved
	return maskValue{valueType, size.X, size.Y}, nil
}

func moveBoxes(stored []byte, f annotation.Frame, w *load.Worker, view int) (boxesValue, error) {
	boxes, err := annotation.ParseBoxes(stored)
	value := boxesValue{Boxes: []float32{}, Labels: []int64{}}
	for _, o := range boxes.In(f) {
		b := w.MoveBox(view, o.Box)
		if left, top, right, bottom := float32(b[0]), float32(b[1]), float32(b[2]), float32(b[3]); left < right && top < bottom {
			value.Boxes, value.Labels = append(value.Boxes, left, top, right, bottom), append(value.Labels, o.Label)
		}
	}
	return value, err
}

type gatheredReply struct {
	Images  int              `json:"images"`
	Classes map[int64]string `json:"classes"`
}

// gather replies with zero and the end of each image's "boxes" or "captions", in int64, and then with those.
// A zero byte parts the dataset's path from the choice among its sources.
func gather(ctx context.Context, what, request string) (reply gatheredReply, body []byte, err error) {
	defer debug.FreeOSMemory()
	path, choice, _ := strings.Cut(request, "\x00")
	d, err := open(ctx, path)
	if err != nil {
		return reply, nil, err
	}
	defer d.Close()
	var part func(i int) []byte
	if what == "boxes" {
		var all annotation.Gathered
		all, err = annotation.Gather(ctx, d, choice)
		reply, part = gatheredReply{len(all.Images), all.Classes}, func(i int) []byte { return all.Images[i].Append(nil) }
	} else {
		var all [][]string
		all, err = annotation.Captions(d, choice)
		reply.Images, part = len(all), func(i int) []byte {
			text, _ := json.Marshal(all[i]) // strings cannot fail
			return text
		}
	}
	if err != nil {
		return reply, nil, fmt.Errorf("%s: %w", path, err)
	}
	start := 8 * (reply.Images + 1)
	body = make([]byte, start)
	for i := range reply.Images {
		body = append(body, part(i)...)
		binary.NativeEndian.PutUint64(body[8*(i+1):], uint64(len(body)-start))
	}
	return reply, body, nil
}
