<?xml version="1.0" encoding="UTF-8"?>
<!-- Lattice constant, radius and cutoffs are those of Gerhorst et al., arXiv:2309.14799. -->
<fleurInput fleurInputVersion="0.38">
  <comment>bcc Na</comment>
  <calculationSetup>
    <cutoffs Kmax="4.5" Gmax="15.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="1"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="9" mode="hist" fermiSmearingEnergy="0.005">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="16" ny="16" nz="16"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="7.651">
      <bravaisMatrix>
        <row-1>-0.5 0.5 0.5</row-1>
        <row-2>0.5 -0.5 0.5</row-2>
        <row-3>0.5 0.5 -0.5</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Na" element="Na" atomicNumber="11">
      <mtSphere radius="2.6" gridPoints="981" logIncrement="0.012"/>
      <atomicCutoffs lmax="9" lnonsphr="7"/>
      <electronConfig>
        <coreConfig>[He]</coreConfig>
        <valenceConfig>(2s1/2) (2p1/2) (2p3/2) (3s1/2)</valenceConfig>
        <stateOccupation state="(3s1/2)" spinUp="0.5" spinDown="0.5"/>
      </electronConfig>
      <energyParameters s="3" p="3" d="3" f="4"/>
      <lo type="SCLO" l="0" n="2"/>
      <lo type="SCLO" l="1" n="2"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Na">
      <relPos>0 0 0</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
        <q>1/16 1/16 -1/16</q>
        <q>2/16 2/16 -2/16</q>
        <q>3/16 3/16 -3/16</q>
        <q>4/16 4/16 -4/16</q>
        <q>5/16 5/16 -5/16</q>
        <q>6/16 6/16 -6/16</q>
        <q>7/16 7/16 -7/16</q>
        <q>8/16 8/16 -8/16</q> <!-- H -->
        <q>7/16 7/16 -5/16</q>
        <q>6/16 6/16 -2/16</q>
        <q>5/16 5/16 1/16</q>
        <q>4/16 4/16 4/16</q> <!-- P -->
        <q>3/16 3/16 3/16</q>
        <q>2/16 2/16 2/16</q>
        <q>1/16 1/16 1/16</q>
        <q>0 0 0</q> <!-- Gamma -->
        <q>0 0 1/16</q>
        <q>0 0 2/16</q>
        <q>0 0 3/16</q>
        <q>0 0 4/16</q>
        <q>0 0 5/16</q>
        <q>0 0 6/16</q>
        <q>0 0 8/16</q> <!-- N -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
