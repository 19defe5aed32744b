function matlab_trials(outlet_name, repeats)
% MATLAB_TRIALS  Send cues as LSL markers, and read the decisions from the daemon's LSL outlet.
%
% It needs liblsl-Matlab on the path, and:  mtl-online serve --lsl-outlet mtl
if nargin < 1, outlet_name = 'mtl'; end
if nargin < 2, repeats = 5; end
classes = {'left', 'right'};  % in the order of the daemon's --classes

lib = lsl_loadlib();
markers = lsl_outlet(lsl_streaminfo(lib, 'matlab-cues', 'Markers', 1, 0, 'cf_string', 'matlab-cues'));
found = lsl_resolve_byprop(lib, 'name', outlet_name, 1, 10);
if isempty(found)
    error('No stream "%s": run mtl-online serve --lsl-outlet %s', outlet_name, outlet_name);
end
results = lsl_inlet(found{1});
results.open_stream();
if ~markers.wait_for_consumers(20)
    error('The daemon did not take the marker stream: add --markers matlab-cues');
end

order = repmat(1:numel(classes), 1, repeats);
for cued = order(randperm(numel(order)))
    fprintf('Imagine: %s\n', classes{cued});
    markers.push_sample(classes(cued));
    sample = results.pull_sample(40);  % a probability per class, the decision, the trial
    if isempty(sample)
        error('The daemon did not answer.');
    elseif sample(end - 1) < 0
        fprintf('Trial %d rejected\n', sample(end));
    else
        fprintf('Trial %d decoded as %s\n', sample(end), classes{sample(end - 1) + 1});
    end
    pause(2 + 2 * rand());
end
end
