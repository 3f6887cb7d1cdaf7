//go:build cuda

package gpu

import (
	"context"
	"slices"
)

const (
	// endMarker follows every scan, as a file may lack its own.
	endMarker = "\xff\xd9"
	tailByte  = 0x55 // neither a marker nor a run of zeros

	// Scans that lie closer than this in the inbox go up in one copy, with the headers between them.
	widestGap = 8 << 10
)

// scanNeeds returns what uploadScans takes for a file.
func (t *track) scanNeeds(f *jpegFile) (n needs) {
	if _, found := t.inInbox(f.coded); found {
		n.reserve(f.codedBytes + widestGap)
	} else {
		n.stage(f.codedBytes)
	}
	return n
}

// uploadScans has the next run upload the files' coded bytes. It copies only those that are not in the inbox.
func (p *pass) uploadScans(pics []*picture) {
	var run span // of the inbox
	var inRun []*jpegFile
	endRun := func() {
		at := p.scratch(run.len())
		p.uploads = append(p.uploads, upload{p.address(at), p.inbox[run.begin:run.end]})
		for _, f := range inRun {
			f.codedAt += at
		}
		inRun = inRun[:0]
	}
	for _, pic := range pics {
		f := pic.jpeg
		begin, found := p.inInbox(f.coded)
		if f.sent {
			continue
		} else if !found {
			var room []byte
			room, f.codedAt = stageRoom[byte](p, f.codedBytes)
			writeTail(room[copy(room, f.coded):])
			continue
		}
		writeTail(p.inbox[begin+len(f.coded) : begin+f.codedBytes])
		if len(inRun) > 0 && (begin < run.end || begin > run.end+widestGap) {
			endRun()
		}
		if len(inRun) == 0 {
			run.begin = begin
		}
		f.codedAt, run.end, inRun = offset(begin-run.begin), begin+f.codedBytes, append(inRun, f)
	}
	endRun()
}

// sendScan uploads a file's coded bytes by filling the pinned buffer again and again. Nothing may have been staged yet.
func (p *pass) sendScan(ctx context.Context, f *jpegFile) error {
	tail := make([]byte, f.codedBytes-len(f.coded))
	writeTail(tail)
	f.codedAt, f.sent = p.scratch(f.codedBytes), true
	to := f.codedAt
	for _, piece := range append(slices.Collect(slices.Chunk(f.coded, len(p.host))), tail) {
		if err := p.send(ctx, p.address(to), p.host[:copy(p.host, piece)]); err != nil {
			return err
		}
		to += offset(len(piece))
	}
	return nil
}

func writeTail(room []byte) {
	for i := copy(room, endMarker); i < len(room); i++ {
		room[i] = tailByte
	}
}
