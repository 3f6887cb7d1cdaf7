package serve

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/annotation"
	"github.com/rqmf/rqmf/internal/load"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// A ticket is all that it takes to read one sample.
type ticket struct {
	address  string
	location []byte
	wants    []byte // the targets to give with the image
}

// parseTickets reads a run of tickets, each of which is three parts.
func parseTickets(body []byte) (tickets []ticket, err error) {
	for len(body) > 0 {
		var t ticket
		var address []byte
		address, body = cutPart(body)
		t.location, body = cutPart(body)
		if t.wants, body = cutPart(body); t.wants == nil {
			return nil, errTicket
		}
		t.address = string(address)
		tickets = append(tickets, t)
	}
	if len(tickets) == 0 {
		return nil, errTicket
	}
	return tickets, nil
}

// cutPart splits off a part, which follows its length in 4 bytes. It returns nil if there is none.
func cutPart(data []byte) (part, rest []byte) {
	if len(data) < 4 || int(binary.LittleEndian.Uint32(data)) > len(data)-4 {
		return nil, nil
	}
	end := 4 + int(binary.LittleEndian.Uint32(data))
	return data[4:end], data[end:]
}

var errTicket = errors.New("the request does not say where its images are")

// readSample reads the other members only if they are needed.
func readSample(ctx context.Context, r *dataset.Reader, t ticket, members bool, buf *[]byte) (sample shard.Sample, err error) {
	if members {
		sample, err = r.Sample(ctx, t.address, t.location, buf)
	} else {
		sample.Image, err = r.Image(ctx, t.address, t.location, buf)
	}
	return sample, orChanged(err)
}

// readAfresh reads a request's sample. A server outlives the datasets that it
// has read, so after a failure it opens the shard again, in case it was replaced.
func (s *server) readAfresh(ctx context.Context, body []byte, members bool) (t ticket, sample shard.Sample, err error) {
	tickets, err := parseTickets(body)
	if err != nil {
		return t, sample, err
	}
	t = tickets[0]
	for range 2 {
		if sample, err = readSample(ctx, &s.reader, t, members || t.needsMembers(), &s.stored); err == nil {
			break
		}
		s.reader.Close()
	}
	return t, sample, err
}

// orChanged names the other reason why a sample may not be as its ticket says.
func orChanged(err error) error {
	if errors.Is(err, profile.ErrDamaged) {
		return fmt.Errorf("%w (if the dataset has changed since it was opened, open it again)", err)
	}
	return err
}

// read replies as decode does. The masks follow the pixels or, if those are shared, are the body.
func (s *server) read(ctx context.Context, r request, body []byte) (imageReply, []byte, error) {
	t, sample, err := s.readAfresh(ctx, body, false)
	if err != nil {
		return imageReply{}, nil, err
	}
	reply, pixels, err := s.decode(r, sample.Image)
	if err == nil && r.RGBA {
		reply.ICC, err = s.reader.ColourProfile(ctx, t.address, t.location)
	}
	if err != nil || len(t.wants) == 0 {
		return reply, pixels, err
	}
	frame := frameOf(sample, r.Upright)
	whole := &load.Recipe{Views: make([]load.View, 1), Upright: r.Upright}
	if err := s.worker.StartOutline(frame.Stored, frame.Orientation, 0, whole); err != nil {
		return reply, nil, err
	}
	found, err := readViewTargets(t, sample, r.Upright, &s.worker, 1)
	reply.Values, reply.MaskBytes = found.values, len(found.masks)
	return reply, append(pixels, found.masks...), err
}

type sampleReply struct {
	Orientation int             `json:"orientation"`
	Columns     map[string]bool `json:"columns"` // whether each holds an image
}

func (s *server) describeSample(ctx context.Context, body []byte) (sampleReply, error) {
	_, sample, err := s.readAfresh(ctx, body, true)
	reply := sampleReply{frameOf(sample, false).Orientation, map[string]bool{}}
	for name, value := range shard.Columns(sample.Extras) {
		reply.Columns[name] = annotation.ImageIn(value) != nil
	}
	return reply, err
}

type membersReply struct {
	Suffixes [][]byte `json:"suffixes"`
	Sizes    []int    `json:"sizes"`
}

func (s *server) members(ctx context.Context, body []byte) (reply membersReply, contents []byte, err error) {
	_, sample, err := s.readAfresh(ctx, body, true)
	for _, member := range sample.Extras {
		reply.Suffixes, reply.Sizes = append(reply.Suffixes, []byte(member.Ext)), append(reply.Sizes, len(member.Data))
		contents = append(contents, member.Data...)
	}
	return reply, contents, err
}

// readKept returns a file that is kept with a dataset. A zero byte parts the dataset's path from the file's name.
func readKept(ctx context.Context, request string) ([]byte, error) {
	defer debug.FreeOSMemory() // the indexes were needed only for this
	path, name, _ := strings.Cut(request, "\x00")
	d, err := open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer d.Close()
	for _, f := range d.Files() {
		if f.Name == name {
			return f.Read()
		}
	}
	return nil, fmt.Errorf("%s keeps no file named %s", path, name)
}
