package main

import (
	"bytes"
	"image/color"
	"os"
	"strconv"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/otel-cpd/otel-cpd/internal/webservicesim"
	"github.com/otel-cpd/otel-cpd/testbed/collector"
	"github.com/otel-cpd/otel-cpd/testbed/papers"
)

// The latency axis of every panel, in milliseconds. The detections are marked
// in two rows at its foot.
const (
	axisLow, axisHigh       = 5, 500
	bayesianRow, defaultRow = 8.5, 6.2
)

var (
	gray   = color.RGBA{0x55, 0x5b, 0x66, 0xff}
	blue   = color.RGBA{0x00, 0x72, 0xb2, 0xff}
	orange = color.RGBA{0xd5, 0x5e, 0x00, 0xff}
)

// drawLatency draws figures 2 to 4 of the 2013 paper for the first seed, with
// the moments that two detectors estimate.
func drawLatency(path string) error {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	var panels [][]*plot.Plot
	for i, scenario := range []string{webservicesim.Slight, webservicesim.Significant, webservicesim.Failure} {
		p, err := panel(scenario, i == 0)
		if err != nil {
			return err
		}
		panels = append(panels, []*plot.Plot{p})
	}
	panels[len(panels)-1][0].X.Label.Text = "seconds"

	image := vgimg.NewWith(vgimg.UseWH(9*vg.Inch, 8*vg.Inch), vgimg.UseDPI(110))
	tiles := draw.Tiles{Rows: len(panels), Cols: 1, PadY: 12, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 12}
	for i, row := range plot.Align(panels, tiles, draw.New(image)) {
		panels[i][0].Draw(row[0])
	}
	var encoded bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: image}).WriteTo(&encoded); err != nil {
		return err
	}
	return os.WriteFile(path, encoded.Bytes(), 0o644)
}

func panel(scenario string, withLegend bool) (*plot.Plot, error) {
	trials, err := papers.Trials(scenario, papers.Seeds{First: 1, Count: 1}, papers.Bayesian2013(), papers.Default())
	if err != nil {
		return nil, err
	}
	bayesian, adaptive := trials[papers.Bayesian2013()][0], trials[papers.Default()][0]
	run := bayesian.Run

	p := plot.New()
	p.Title.Text = scenario
	p.Y.Label.Text = "mean latency (ms)"
	p.Y.Scale = plot.LogScale{}
	p.Y.Tick.Marker = ticks(10, 20, 50, 100, 200, 500)
	p.X.Tick.Marker = ticks(0, 100, 200, 300, 400, 500, 600)

	truth := draw.LineStyle{Color: color.Black, Width: 0.8, Dashes: []vg.Length{3, 3}}
	for _, c := range run.Changes {
		x := c.Time.Sub(run.Start).Seconds()
		p.Add(&plotter.Line{XYs: plotter.XYs{{X: x, Y: axisLow}, {X: x, Y: axisHigh}}, LineStyle: truth})
	}
	first, second := marks(bayesian, bayesianRow, blue, draw.PyramidGlyph{}), marks(adaptive, defaultRow, orange, draw.CircleGlyph{})
	p.Add(&plotter.Line{XYs: meanLatency(run), LineStyle: draw.LineStyle{Color: gray, Width: 0.8}}, first, second)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0, run.End.Sub(run.Start).Seconds(), axisLow, axisHigh

	if withLegend {
		p.Legend.Top, p.Legend.Left = true, true
		p.Legend.Add("true change", &plotter.Line{LineStyle: truth})
		p.Legend.Add("bic", first)
		p.Legend.Add("adaptive", second)
	}
	return p, nil
}

func ticks(values ...int) (all plot.ConstantTicks) {
	for _, v := range values {
		all = append(all, plot.Tick{Value: float64(v), Label: strconv.Itoa(v)})
	}
	return all
}

func marks(t papers.Trial, y float64, c color.Color, shape draw.GlyphDrawer) *plotter.Scatter {
	s := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: c, Radius: 3.5, Shape: shape}}
	for _, report := range t.Reports {
		s.XYs = append(s.XYs, plotter.XY{X: report.Time.Sub(t.Run.Start).Seconds(), Y: y})
	}
	return s
}

// meanLatency averages the root spans that end in each second.
func meanLatency(run *webservicesim.Run) plotter.XYs {
	seconds := int(run.End.Sub(run.Start) / time.Second)
	millis, count := make([]float64, seconds), make([]float64, seconds)
	for batch := range run.Batches() {
		for span := range collector.Spans(batch.Traces) {
			second := int(span.EndTimestamp().AsTime().Sub(run.Start) / time.Second)
			if span.ParentSpanID().IsEmpty() && second < seconds {
				millis[second] += float64(span.EndTimestamp()-span.StartTimestamp()) / 1e6
				count[second]++
			}
		}
	}
	var points plotter.XYs
	for second, n := range count {
		if n > 0 {
			points = append(points, plotter.XY{X: float64(second) + 0.5, Y: millis[second] / n})
		}
	}
	return points
}
