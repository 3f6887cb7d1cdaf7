package parquet

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/rqmf/rqmf/internal/base/units"
)

// Parquet keeps each leaf of a nested value in a column of its own. A value's
// definition level counts the optional and repeated fields on its path that are
// present, and its repetition level names the list that it continues. The
// library's own assembly loses the order of fields and the meaning of numbers.

// appendRow writes the other columns of the next row, with those of its folders.
func (c *Cursor) appendRow(text []byte) []byte {
	text = c.appendObject(text, c.table.others)
	for i, p := range c.table.partitions {
		if text = text[:len(text)-1]; i+len(c.table.others) > 0 {
			text = append(text, ',')
		}
		var value any = p.Value
		if number, err := strconv.Atoi(p.Value); err == nil && strconv.Itoa(number) == p.Value {
			value = number
		} else if p.Value == "" {
			value = nil
		}
		text = append(appendJSON(append(appendJSON(text, p.Header), ':'), value), '}')
	}
	return text
}

func (c *Cursor) appendObject(text []byte, fields []*pq.Column) []byte {
	text = append(text, '{')
	for i, field := range fields {
		if i > 0 {
			text = append(text, ',')
		}
		text = c.appendField(append(appendJSON(text, field.Name()), ':'), field, false)
	}
	return append(text, '}')
}

// appendField writes null, one value or an array. If bare, a value is its only field.
func (c *Cursor) appendField(text []byte, field *pq.Column, bare bool) []byte {
	leaves := leavesOf(field)
	if len(leaves) == 0 {
		return append(text, "null"...)
	}
	first := c.others[leaves[0]]
	if next, _ := first.peek(); next.DefinitionLevel() < field.MaxDefinitionLevel() {
		for _, absent := range leaves {
			c.others[absent].take()
		}
		if field.Repeated() {
			return append(text, "[]"...)
		}
		return append(text, "null"...)
	}
	if !field.Repeated() {
		return c.appendValue(text, field, false)
	}
	for separator := byte('['); ; separator = ',' {
		text = c.appendValue(append(text, separator), field, bare)
		if next, found := first.peek(); !found || next.RepetitionLevel() != field.MaxRepetitionLevel() {
			return append(text, ']')
		}
	}
}

func (c *Cursor) appendValue(text []byte, field *pq.Column, bare bool) []byte {
	// A list can repeat an entry of the dictionary without end.
	if limit := c.table.Limits.Cell; limit > 0 && int64(len(text)) > max(limit, freePages) {
		panic(refusef("a row's other columns take more than the limit of %s; raise it with --max-bytes", units.Bytes(limit)))
	}
	if field.Leaf() {
		return appendJSON(text, scalar(field, c.others[field].take()))
	}
	inner := field.Columns()
	if bare {
		return c.appendField(text, inner[0], false)
	}
	switch logicalType(field).(type) {
	case *format.ListType, *format.MapType:
		return c.appendField(text, inner[0], wrapsElement(inner[0]))
	}
	return c.appendObject(text, inner)
}

func appendJSON(text []byte, value any) []byte {
	encoded, err := json.Marshal(value)
	must(err)
	return append(text, encoded...)
}

// scalar returns what package json should write for a value.
func scalar(column *pq.Column, v pq.Value) any {
	if v.IsNull() {
		return nil
	}
	switch meaning := logicalType(column).(type) {
	case *format.StringType, *format.EnumType, *format.JsonType:
		return v.String()
	case *format.IntType:
		if !meaning.IsSigned && meaning.BitWidth == 64 {
			return v.Uint64()
		} else if !meaning.IsSigned {
			return v.Uint32()
		}
	case *format.DecimalType:
		return decimal(v, int(meaning.Scale))
	case *format.DateType:
		return time.Unix(int64(v.Int32())*secondsInDay, 0).UTC().Format(time.DateOnly)
	case *format.TimeType:
		return instant(integer(v), meaning.Unit).Format("15:04:05.999999999")
	case *format.TimestampType:
		if meaning.IsAdjustedToUTC {
			return instant(v.Int64(), meaning.Unit).Format(time.RFC3339Nano)
		}
		return instant(v.Int64(), meaning.Unit).Format(localTime)
	case *format.UUIDType:
		id := v.ByteArray()
		return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
	}
	return physical(v)
}

const (
	secondsInDay = 24 * 60 * 60
	localTime    = "2006-01-02T15:04:05.999999999"
	// julianEpoch is the number of 1 January 1970 in Spark's timestamps.
	julianEpoch = 2440588
)

func physical(v pq.Value) any {
	switch v.Kind() {
	case pq.Boolean:
		return v.Boolean()
	case pq.Int32, pq.Int64:
		return integer(v)
	case pq.Int96:
		raw := v.Bytes()
		day := int64(binary.LittleEndian.Uint32(raw[8:])) - julianEpoch
		return time.Unix(day*secondsInDay, int64(binary.LittleEndian.Uint64(raw))).UTC().Format(localTime)
	case pq.Float:
		return float(float64(v.Float()), 32)
	case pq.Double:
		return float(v.Double(), 64)
	}
	return append([]byte{}, v.ByteArray()...) // as Base64
}

func integer(v pq.Value) int64 {
	if v.Kind() == pq.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

// float gives text for what JSON has no number for, and keeps a whole number a float for Python.
func float(x float64, bits int) any {
	text := strconv.FormatFloat(x, 'g', -1, bits)
	switch {
	case math.IsNaN(x) || math.IsInf(x, 0):
		return text
	case !strings.ContainsAny(text, ".e"):
		text += ".0"
	}
	return json.Number(text)
}

func instant(count int64, unit format.TimeUnit) time.Time {
	tick := int64(unit.Value.Duration())
	inSecond := int64(time.Second) / tick
	return time.Unix(count/inSecond, count%inSecond*tick).UTC()
}

func decimal(v pq.Value, scale int) json.Number {
	const maxScale = 1000 // far above any writer's, so that a damaged one costs no memory
	digits := new(big.Int)
	if v.Kind() == pq.Int32 || v.Kind() == pq.Int64 {
		digits.SetInt64(integer(v))
	} else if raw := v.ByteArray(); digits.SetBytes(raw).BitLen() == 8*len(raw) && len(raw) > 0 { // two's complement
		digits.Sub(digits, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
	}
	scale = min(scale, maxScale)
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return json.Number(new(big.Rat).SetFrac(digits, unit).FloatString(scale))
}
