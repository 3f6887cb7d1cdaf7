package study

import (
	"bytes"
	"context"
	"fmt"
	"image/jpeg"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

// MethodNames lists the methods that Options.Methods may name.
var MethodNames = []string{"rate", "train", "paper", "qmf", "svd", "jpeg", "jpeg-optimized", "webp", "avif"}

// A tool is a codec in a pair of programs. In a command, IN and OUT stand for
// files, and SETTING for the setting.
type tool struct {
	label          string
	encode, decode string
	sweep          []float64
	settings       span
	usesPNG        bool // for want of PPM
}

var jpegSweep = []float64{1, 3, 5, 7, 10, 16, 25, 40, 60, 80}

var tools = map[string]tool{
	"jpeg": {
		label: "JPEG", sweep: jpegSweep, settings: span{1, 1, 100},
		encode: "cjpeg -baseline -quality SETTING -outfile OUT IN", decode: "djpeg -pnm -outfile OUT IN",
	},
	"jpeg-optimized": {
		label: "JPEG, optimized", sweep: jpegSweep, settings: span{1, 1, 100},
		encode: "cjpeg -baseline -optimize -quality SETTING -outfile OUT IN", decode: "djpeg -pnm -outfile OUT IN",
	},
	"webp": {
		label: "WebP", sweep: []float64{0, 2, 5, 10, 20, 35, 55, 75, 88}, settings: span{0, 1.0 / 64, 6401},
		encode: "cwebp -quiet -m 4 -q SETTING IN -o OUT", decode: "dwebp -quiet -ppm IN -o OUT",
	},
	"avif": {
		label: "AVIF", sweep: []float64{63, 57, 50, 42, 34, 26, 17}, settings: span{63, -1, 64}, usesPNG: true,
		encode: "avifenc -s 6 -y 420 -j 1 --min SETTING --max SETTING -a tune=psnr IN OUT",
		decode: "avifdec -j 1 --png-compress 0 IN OUT",
	},
}

// methods returns those that were asked for, or else the usual ones that are installed.
func (s *runner) methods(usual ...string) ([]method, error) {
	asked := len(s.Methods) > 0
	if asked {
		usual = s.Methods
	}
	var methods []method
	for _, name := range MethodNames {
		if !slices.Contains(usual, name) {
			continue
		}
		switch m, err := findMethod(name); {
		case err == nil:
			methods = append(methods, m)
		case name == "jpeg":
			s.Warn(fmt.Sprintf("%v; JPEG is Go's image/jpeg", err))
			methods = append(methods, goJPEG())
		case asked:
			return nil, fmt.Errorf("%s cannot be measured: %w", name, err)
		default:
			s.Warn(fmt.Sprintf("%v; leaving out %s", err, name))
		}
	}
	return methods, nil
}

func findMethod(name string) (method, error) {
	switch name {
	case "rate":
		return profileMethod(name, "Rate profile", profile.Options{Profile: profile.Rate}), nil
	case "train":
		return profileMethod(name, "Train profile", profile.Options{Profile: profile.Train}), nil
	case "paper":
		return profileMethod(name, "RQMF", profile.Options{Profile: profile.Paper}), nil
	case "qmf":
		return profileMethod(name, "QMF", profile.Options{Profile: profile.Paper, Paper: profile.PaperOptions{Gamma: new(0.0)}}), nil
	case "svd":
		return svdMethod(), nil
	}
	t := tools[name]
	for _, command := range []string{t.encode, t.decode} {
		program, _, _ := strings.Cut(command, " ")
		if _, err := exec.LookPath(program); err != nil {
			return method{}, fmt.Errorf("%s is not installed", program)
		}
	}
	return method{name, t.label, t.sweep, t.settings, t.compress, t.decompress}, nil
}

func (t tool) pixelsFile() string {
	if t.usesPNG {
		return "pixels.png"
	}
	return "pixels.ppm"
}

func (t tool) compress(ctx context.Context, p *picture, setting float64) ([]byte, time.Duration, error) {
	var (
		file bytes.Buffer
		err  error
	)
	if t.usesPNG {
		err = (&png.Encoder{CompressionLevel: png.NoCompression}).Encode(&file, p.standard(p.pix))
	} else {
		err = imagefile.Picture{Pix: p.pix, Width: p.Width, Height: p.Height}.Write(&file, "ppm")
	}
	if err != nil {
		return nil, 0, err
	}
	return runTool(ctx, strings.ReplaceAll(t.encode, "SETTING", fixed(setting, -1)), file.Bytes(), t.pixelsFile(), "coded")
}

func (t tool) decompress(ctx context.Context, data []byte) ([]byte, time.Duration, error) {
	file, took, err := runTool(ctx, t.decode, data, "coded", t.pixelsFile())
	if err != nil {
		return nil, 0, err
	}
	img, _, err := imagefile.Decode(file, imagefile.Options{Want: raster.RGB})
	if err != nil {
		return nil, 0, err
	}
	defer img.Release()
	return img.Pack(nil), took, nil
}

// runTool returns a program's output file and its CPU time, which includes its
// start and its files.
func runTool(ctx context.Context, command string, input []byte, in, out string) ([]byte, time.Duration, error) {
	scratch, err := os.MkdirTemp("", "rqmf-study-")
	if err != nil {
		return nil, 0, fatalError{err}
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	if err := os.WriteFile(filepath.Join(scratch, in), input, 0o600); err != nil {
		return nil, 0, fatalError{err}
	}
	words := strings.Fields(strings.NewReplacer("IN", in, "OUT", out).Replace(command))
	process := exec.CommandContext(ctx, words[0], words[1:]...)
	process.Dir = scratch
	if said, err := process.CombinedOutput(); err != nil {
		lines := strings.Split(strings.TrimSpace(string(said)), "\n")
		return nil, 0, fmt.Errorf("%s failed (%w): %s", words[0], err, lines[len(lines)-1])
	}
	output, err := os.ReadFile(filepath.Join(scratch, out))
	return output, process.ProcessState.UserTime() + process.ProcessState.SystemTime(), err
}

// goJPEG stands in for libjpeg-turbo with default tables: it writes the same ones.
func goJPEG() method {
	return method{
		name: "jpeg", label: "JPEG (Go)", sweep: jpegSweep, settings: tools["jpeg"].settings,
		encode: func(_ context.Context, p *picture, quality float64) ([]byte, time.Duration, error) {
			img := p.standard(p.pix)
			return timed(func() ([]byte, error) {
				var file bytes.Buffer
				err := jpeg.Encode(&file, img, &jpeg.Options{Quality: int(quality)})
				return file.Bytes(), err
			})
		},
		decode: func(_ context.Context, data []byte) ([]byte, time.Duration, error) {
			return timed(func() ([]byte, error) {
				img, _, err := imagefile.Decode(data, imagefile.Options{Want: raster.RGB})
				if err != nil {
					return nil, err
				}
				return img.Pack(nil), nil
			})
		},
	}
}
