package serve

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/codec"
)

// Datasets, batches and the processes around Run are tested from Python.

type fields = map[string]any

func message(t testing.TB, head fields, body []byte) []byte {
	var out bytes.Buffer
	if err := writeMessage(&out, head, body); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func nextReply(t *testing.T, out io.Reader) (reply fields, data []byte) {
	var head, body bytes.Buffer
	if err := readMessage(out, &head, &body); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(head.Bytes(), &reply); err != nil {
		t.Fatal(err)
	}
	return reply, body.Bytes()
}

func serveAll(t *testing.T, messages ...[]byte) io.Reader {
	var out bytes.Buffer
	if err := Run(t.Context(), bytes.NewReader(bytes.Join(messages, nil)), &out, nil, 0); err != nil {
		t.Fatal(err)
	}
	return &out
}

func encodeRequest(t testing.TB) []byte {
	return message(t, fields{"op": "encode", "width": 5, "height": 2}, bytes.Repeat([]byte{200, 90, 30}, 10))
}

func TestDecodeGivesTheCodecsPixels(t *testing.T) {
	_, stored := nextReply(t, serveAll(t, encodeRequest(t)))
	want, err := codec.Decoder{}.Decode(nil, stored)
	if err != nil {
		t.Fatal(err)
	}
	reply, pixels := nextReply(t, serveAll(t, message(t, fields{"op": "decode"}, stored)))
	if reply["width"] != 5.0 || reply["height"] != 2.0 || reply["grey"] != false || !bytes.Equal(pixels, want.Pix) {
		t.Errorf("got %v and %v, want 5 x 2 in colour and %v", reply, pixels, want.Pix)
	}
}

func TestPixelsThatFitGoToSharedMemory(t *testing.T) {
	_, stored := nextReply(t, serveAll(t, encodeRequest(t)))
	request := message(t, fields{"op": "decode"}, stored)
	_, want := nextReply(t, serveAll(t, request))
	var out bytes.Buffer
	shared := make([]byte, len(want))
	if err := Run(t.Context(), bytes.NewReader(request), &out, shared, 0); err != nil {
		t.Fatal(err)
	}
	if reply, body := nextReply(t, &out); reply["shared"] != 30.0 || len(body) > 0 || !bytes.Equal(shared, want) {
		t.Errorf("got %v, the body %v and the memory %v; want only the memory %v", reply, body, shared, want)
	}
}

func TestAFailedRequestLeavesTheServerReady(t *testing.T) {
	for cause, head := range map[string]fields{
		"does not know": {"op": "transcode"},
		"damaged":       {"op": "decode"},
		"each side":     {"op": "encode", "width": 1 << 30, "height": 1},
		"are not 2 x 2": {"op": "encode", "width": 2, "height": 2},
		"nowhere":       {"op": "kept"},
		"where its":     {"op": "read"},
	} {
		out := serveAll(t, message(t, head, []byte("nowhere")), encodeRequest(t))
		reply, _ := nextReply(t, out)
		if text, _ := reply["error"].(string); !strings.Contains(text, cause) {
			t.Errorf("%v: got %v, want an error with %q", head, reply, cause)
		}
		if reply, stored := nextReply(t, out); len(stored) == 0 {
			t.Errorf("after %v: got %v, want an image", head, reply)
		}
	}
}

func TestACutRequestIsAnError(t *testing.T) {
	whole := encodeRequest(t)
	for size := 1; size < len(whole); size++ {
		if err := Run(t.Context(), bytes.NewReader(whole[:size]), io.Discard, nil, 0); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("%d of %d bytes: got %v", size, len(whole), err)
		}
	}
}

func FuzzReadMessage(f *testing.F) {
	f.Add(encodeRequest(f))
	f.Add(bytes.Repeat([]byte{0xff}, lengthsSize))
	f.Fuzz(func(t *testing.T, data []byte) {
		var head, body bytes.Buffer
		if readMessage(bytes.NewReader(data), &head, &body) != nil {
			return
		}
		if !bytes.HasPrefix(data[lengthsSize:], append(head.Bytes(), body.Bytes()...)) {
			t.Errorf("read %q and %q from %q", head.Bytes(), body.Bytes(), data)
		}
	})
}
