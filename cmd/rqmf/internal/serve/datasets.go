package serve

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/rqmf/rqmf/internal/profile"
)

// A ticket is all that it takes to read one sample.
type ticket struct {
	address  string
	location []byte
}

// parseTickets reads a run of tickets. Each has the lengths of its address and
// of its location, in 4 bytes each, and then those two.
func parseTickets(body []byte) ([]ticket, error) {
	const lengths = 8
	var tickets []ticket
	text := string(body) // one copy holds all the addresses
	for at := 0; at < len(body); {
		if len(body)-at < lengths {
			return nil, errTicket
		}
		middle := at + lengths + int(binary.LittleEndian.Uint32(body[at:]))
		end := middle + int(binary.LittleEndian.Uint32(body[at+4:]))
		if end > len(body) {
			return nil, errTicket
		}
		tickets = append(tickets, ticket{text[at+lengths : middle], body[middle:end]})
		at = end
	}
	if len(tickets) == 0 {
		return nil, errTicket
	}
	return tickets, nil
}

var errTicket = errors.New("the request does not say where its images are")

// readAfresh reads a request's sample. A server outlives the datasets that it
// has read, so after a failure it opens the shard again, in case it was replaced.
func readAfresh[T any](ctx context.Context, s *server, body []byte, read func(context.Context, string, []byte, *[]byte) (T, error)) (result T, err error) {
	tickets, err := parseTickets(body)
	if err != nil {
		return result, err
	}
	for range 2 {
		if result, err = read(ctx, tickets[0].address, tickets[0].location, &s.stored); err == nil {
			break
		}
		s.reader.Close()
	}
	return result, orChanged(err)
}

// orChanged names the other reason why a sample may not be as its ticket says.
func orChanged(err error) error {
	if errors.Is(err, profile.ErrDamaged) {
		return fmt.Errorf("%w (if the dataset has changed since it was opened, open it again)", err)
	}
	return err
}

func (s *server) read(ctx context.Context, body []byte, rgba bool) (imageReply, []byte, error) {
	data, err := readAfresh(ctx, s, body, s.reader.Image)
	if err != nil {
		return imageReply{}, nil, err
	}
	return s.decode(data, rgba)
}

type membersReply struct {
	Suffixes [][]byte `json:"suffixes"`
	Sizes    []int    `json:"sizes"`
}

func (s *server) members(ctx context.Context, body []byte) (reply membersReply, contents []byte, err error) {
	sample, err := readAfresh(ctx, s, body, s.reader.Sample)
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
