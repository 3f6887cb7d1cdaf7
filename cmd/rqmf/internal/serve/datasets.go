package serve

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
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

func (s *server) read(ctx context.Context, body []byte, rgba bool) (imageReply, []byte, error) {
	tickets, err := parseTickets(body)
	if err != nil {
		return imageReply{}, nil, err
	}
	data, err := s.reader.Image(ctx, tickets[0].address, tickets[0].location, &s.stored)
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
	tickets, err := parseTickets(body)
	if err != nil {
		return reply, nil, err
	}
	sample, err := s.reader.Sample(ctx, tickets[0].address, tickets[0].location, &s.stored)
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
