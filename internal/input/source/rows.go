package source

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
)

// RowSuffix is that of the member which holds an image's rows in tables, as one JSON object.
const RowSuffix = "row.json"

// A rowStore is the [Holder] of those members. It sets the rows aside, as a table may
// outweigh the listing. Each is followed by a rowTail, and Ref.At is where an image's last one ends.
type rowStore struct {
	*spool
	tables []rowTable
}

type rowTable struct {
	name    string
	titles  []string
	repeats bool // an image has several rows, so every column is a list
}

// A rowTail follows the values of a row.
type rowTail struct {
	Previous      int64 // where the image's row before it ends, or 0
	Length, Table int32
}

const rowTailSize = 16

// addRows makes the columns of the tables fields of the images.
func (b *Builder) addRows(tables []*foundTable) error {
	store := &rowStore{spool: &spool{}}
	runtime.AddCleanup(store, (*spool).close, store.spool)
	var spans []span // by input: the end of its last row, and about the size of its member
	var latest []int32
	for _, t := range tables {
		titles, each := t.Fields(t.gaveLabels)
		if titles == nil {
			continue
		} else if spans == nil {
			spans, latest = make([]span, b.Len()), make([]int32, b.Len())
		}
		table, number := rowTable{name: withoutExtension(filepath.Base(t.path)), titles: titles}, int32(len(store.tables))
		var record []byte
		err := each(func(image int, values []byte) error {
			table.repeats = table.repeats || spans[image].offset != 0 && latest[image] == number
			record, _ = binary.Append(append(record[:0], values...), binary.LittleEndian, rowTail{spans[image].offset, int32(len(values)), number}) // its size is fixed
			_, err := store.Write(record)
			spans[image], latest[image] = span{store.size, spans[image].size + int64(len(values))}, number
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", t.path, err)
		}
		store.tables, b.columns = append(store.tables, table), append(b.columns, titles...)
	}
	if spans == nil {
		return nil
	}
	origin := b.AddOrigin(Origin{Path: "its row in a table", Holder: store})
	b.origins[origin].ahead = 0
	for i, rows := range spans {
		if rows.offset != 0 {
			b.addMember(b.file(i), b.add("", entry{span: rows, origin: int32(origin), role: memberFile}), RowSuffix, false)
		}
	}
	b.sortMembers()
	return nil
}

func (s *rowStore) Open(context.Context) (Opened, error) { return s, nil }
func (*rowStore) InOrder() bool                          { return false }
func (*rowStore) Close()                                 {}

func (s *rowStore) Next(ref Ref) (Fetch, error) {
	return func([]byte) (Content, error) {
		object, err := s.object(ref.At)
		return Content{Image: object}, err
	}, nil
}

// object names a column after its table too, if an earlier table has one of that title.
func (s *rowStore) object(end int64) ([]byte, error) {
	rows := map[int32][][]json.RawMessage{}
	var tables []int32
	for end != 0 {
		var tail rowTail
		record := make([]byte, rowTailSize)
		if _, err := s.ReadAt(record, end-rowTailSize); err != nil {
			return nil, err
		}
		_, _ = binary.Decode(record, binary.LittleEndian, &tail) // it is long enough
		var values []json.RawMessage
		record = make([]byte, tail.Length)
		if _, err := s.ReadAt(record, end-rowTailSize-int64(tail.Length)); err != nil {
			return nil, err
		} else if err := json.Unmarshal(record, &values); err != nil {
			return nil, err
		}
		rows[tail.Table], tables, end = append(rows[tail.Table], values), append(tables, tail.Table), tail.Previous
	}
	object := map[string]any{}
	for _, number := range slices.Backward(slices.Compact(tables)) {
		table := s.tables[number]
		for column, title := range table.titles {
			var values []json.RawMessage
			for _, row := range slices.Backward(rows[number]) {
				values = append(values, row[column])
			}
			if object[title] != nil {
				title = table.name + "." + title
			}
			if object[title] = values; !table.repeats {
				object[title] = values[0]
			}
		}
	}
	return marshalRow(object)
}

func marshalRow(object any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(object)
	return bytes.TrimSpace(text.Bytes()), err
}

// mergeRows adds the columns of a new row to those that an image had already.
func mergeRows(old, row []byte) ([]byte, error) {
	var object map[string]json.RawMessage
	for _, text := range [][]byte{old, row} {
		if err := json.Unmarshal(text, &object); err != nil {
			return nil, fmt.Errorf("its member %s is no JSON object, so its row in a table cannot join it: %w", RowSuffix, err)
		}
	}
	return marshalRow(object)
}
