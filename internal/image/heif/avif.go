package heif

import "encoding/binary"

// results are the numbers that a library's decode function sets, at the addresses that it is given.
type results struct {
	*sandbox
	address uint64
}

func (s *sandbox) newResults() results { return results{s, s.put(make([]byte, 32))} }

func (r results) place(i uint64) uint64 { return r.address + 4*i }

func (r results) get(i uint64) int { return int(binary.LittleEndian.Uint32(r.at(r.place(i)))) }

func (f *File) decodeAVIF(put func(row []byte, y int)) error {
	const width, height, depth, frames, duration = 0, 1, 2, 3, 4
	s, err := start(avifLibrary, f.Memory())
	if err != nil {
		return err
	}
	defer s.close()
	file, r := s.put(f.data), s.newResults()
	decode := func(headerOnly, out uint64) {
		s.call("decode", file, uint64(len(f.data)), headerOnly, 0,
			r.place(width), r.place(height), r.place(depth), r.place(frames), r.place(duration), out)
	}
	if decode(1, 0); s.err != nil {
		return s.err
	}
	if r.get(width) != f.Width || r.get(height) != f.Height {
		return errOtherSize
	}
	// The pixels are RGBA, with the low byte of a deep value first.
	size := (r.get(depth) + 7) / 8
	out := s.call("malloc", uint64(4*size*f.Width*f.Height))
	// Only a decoded frame's duration tells success from failure.
	const unset = 1<<32 - 1
	binary.LittleEndian.PutUint32(s.at(r.place(duration+1)), unset)
	if decode(0, out); s.err != nil {
		return s.err
	} else if r.get(duration+1) == unset {
		return errUndecodable
	}
	channels, pixels := f.Channels(), s.at(out)[size-1:]
	sources := [...][]int{1: {0}, 2: {0, 3}, 3: {0, 1, 2}, 4: {0, 1, 2, 3}}[channels]
	row := make([]byte, channels*f.Width)
	for y := range f.Height {
		for x := range f.Width {
			for c, source := range sources {
				row[x*channels+c] = pixels[(4*(y*f.Width+x)+source)*size]
			}
		}
		put(row, y)
	}
	return nil
}
