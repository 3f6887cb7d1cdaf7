package serve

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
)

const (
	lengthsSize = 4 + 8
	maxHeadSize = 1 << 26 // a batch has a number for each image
	smallSize   = 1 << 16
)

// readMessage fills head and body, and returns io.EOF only between messages.
// Its memory follows the bytes that arrive, not the lengths that they claim.
func readMessage(r io.Reader, head, body *bytes.Buffer) error {
	var lengths [lengthsSize]byte
	if _, err := io.ReadFull(r, lengths[:]); err != nil {
		return err
	}
	headSize, bodySize := binary.LittleEndian.Uint32(lengths[:]), binary.LittleEndian.Uint64(lengths[4:])
	if headSize > maxHeadSize || bodySize > math.MaxInt64 {
		return fmt.Errorf("the input is not a request: its parts claim %d and %d bytes", headSize, bodySize)
	}
	head.Reset()
	body.Reset()
	_, err := io.CopyN(head, r, int64(headSize))
	if err == nil {
		_, err = io.CopyN(body, r, int64(bodySize))
	}
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// writeMessage takes the body in parts. It joins small ones, as each write wakes the client.
func writeMessage(w io.Writer, fields any, body ...[]byte) error {
	head, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	size := 0
	for _, part := range body {
		size += len(part)
	}
	start := binary.LittleEndian.AppendUint32(make([]byte, 0, lengthsSize+len(head)), uint32(len(head)))
	start = append(binary.LittleEndian.AppendUint64(start, uint64(size)), head...)
	for ; len(body) > 0 && len(start)+len(body[0]) < smallSize; body = body[1:] {
		start = append(start, body[0]...)
	}
	for _, part := range append([][]byte{start}, body...) {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}
